// How often a warp runs each piece of a kernel that was compiled without optimisation.
//
// A piece is a basic block or an access to shared memory, with the calls that led to it. Between
// two meetings each lane lists its pieces. The lists are then replayed as a device runs them: the
// lanes that are furthest behind in the source go on together. So a warp pays for every path that
// any of its lanes takes, and the lanes that make an access together can conflict.

#include <dlfcn.h>

#include <cstdint>
#include <cstdio>
#include <unordered_map>
#include <vector>

#include "runtime.hpp"

namespace emulator {

struct Piece {
    std::vector<uintptr_t> addresses;  // the outermost call first
    double trips = 0;                  // of one copy, where loops around it are unrolled
    long accesses = 0, passes = 0;     // of all copies
};

struct Visit {
    Piece* piece;
    int copies;
    Request request;
};

static std::unordered_map<uint64_t, Piece> pieces;
static std::vector<Visit> visits[32];
static std::vector<int> copies(1024, 1);

int unroll(int count) {
    copies[thread_index()] *= count;
    return 0;
}

bool goes_on(int k, int count) {
    if (k == count) copies[thread_index()] /= count;
    return k < count;
}

// A frame holds the address of its caller's frame, and then where it returns to.
template <class Use> static void walk(void* const* frame, const void* outermost, Use use) {
    for (; frame[0] != outermost; frame = static_cast<void* const*>(frame[0])) use(uintptr_t(frame[1]));
}

void note_code(void* const* frame, const Request& request) {
    const void* const outermost = outermost_frame();
    uint64_t hash = 0;
    walk(frame, outermost, [&](uintptr_t address) { hash = (hash ^ hash >> 29 ^ address) * 0x9e3779b97f4a7c15; });
    Piece& piece = pieces[hash];
    if (piece.addresses.empty())
        walk(frame, outermost, [&](uintptr_t address) { piece.addresses.insert(piece.addresses.begin(), address); });
    visits[thread_index() % 32].push_back({&piece, copies[thread_index()], request});
}

void run_in_lockstep(unsigned) {
    for (size_t done[32] = {};;) {
        const Visit* hindmost = nullptr;
        for (int lane = 0; lane < 32; ++lane) {
            if (done[lane] == visits[lane].size()) continue;
            const Visit* next = &visits[lane][done[lane]];
            if (!hindmost || (next->piece != hindmost->piece && next->piece->addresses < hindmost->piece->addresses))
                hindmost = next;
        }
        if (!hindmost) break;
        hindmost->piece->trips += 1.0 / hindmost->copies;
        Request requests[32] = {};
        for (int lane = 0; lane < 32; ++lane)
            if (done[lane] < visits[lane].size() && visits[lane][done[lane]].piece == hindmost->piece)
                requests[lane] = visits[lane][done[lane]++].request;
        if (!hindmost->request.bytes) continue;
        hindmost->piece->accesses += 1;
        hindmost->piece->passes += passes_of(requests);
    }
    for (auto& list : visits) list.clear();
}

// A line a piece: its trips, accesses and passes, then its addresses within this library. The count
// starts afresh.
extern "C" void write_trips(const char* path) {
    Dl_info library;
    dladdr(reinterpret_cast<void*>(write_trips), &library);
    FILE* file = fopen(path, "w");
    for (const auto& [hash, piece] : pieces) {
        fprintf(file, "%f %ld %ld", piece.trips, piece.accesses, piece.passes);
        for (uintptr_t address : piece.addresses) fprintf(file, " %zu", address - uintptr_t(library.dli_fbase));
        fprintf(file, "\n");
    }
    fclose(file);
    pieces.clear();
}

}  // namespace emulator
