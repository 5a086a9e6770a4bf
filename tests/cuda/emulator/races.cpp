// Checks that an access lies within the launch's memory, and races with no other.
//
// Two threads' accesses are ordered only by a barrier of their block or a __syncwarp of their warp.
// Unordered ones to the same address are a race, unless both read or both are atomic. This does
// not depend on the order in which the threads happened to run.

#include <array>
#include <cstdint>
#include <memory>
#include <unordered_map>

#include "runtime.hpp"

namespace emulator {

constexpr int SEVERAL = -1;
constexpr uintptr_t PAGE_BYTES = 4096;

// The accesses of one kind to one address that no barrier has put behind us yet.
struct Accesses {
    uint32_t block = 0, barrier = 0, sync = 0;
    int16_t warp = 0, lane = 0;
    bool by_several_blocks = false;
};

using Page = std::array<std::array<Accesses, 3>, PAGE_BYTES / 2>;  // nothing is smaller than two bytes

static std::unordered_map<uintptr_t, std::unique_ptr<Page>> pages;
static uint32_t block_count, barrier_count, sync_counts[32];

void forget_accesses() { pages.clear(); }
void note_block() { ++block_count; }
void note_barrier() { ++barrier_count; }
void note_sync_warp(unsigned warp) { ++sync_counts[warp]; }

// Each block has a shared memory of its own. In global memory, nothing orders two blocks.
static bool are_unordered(const Accesses& earlier, const Accesses& now, bool in_shared) {
    if (!earlier.block) return false;
    if (earlier.block != now.block || earlier.by_several_blocks) return !in_shared;
    if (earlier.barrier != now.barrier) return false;
    return earlier.warp != now.warp || (earlier.sync == now.sync && earlier.lane != now.lane);
}

static Accesses joined(const Accesses& earlier, Accesses now, bool in_shared) {
    now.by_several_blocks = !in_shared && earlier.block && (earlier.block != now.block || earlier.by_several_blocks);
    if (earlier.block != now.block || earlier.barrier != now.barrier) return now;
    if (earlier.warp != now.warp) now.warp = SEVERAL;
    else if (earlier.sync == now.sync && earlier.lane != now.lane) now.lane = SEVERAL;
    return now;
}

void check_access(const Request& request) {
    const auto [address, bytes, access] = request;
    if (is_private(address)) return;
    const bool in_shared = is_shared(address, bytes);
    if (!in_shared && !is_global(address, bytes)) fail("an access outside the launch's memory");
    const int16_t warp = thread_index() / 32, lane = thread_index() % 32;
    const Accesses now = {block_count, barrier_count, sync_counts[warp], warp, lane};
    for (uintptr_t at = uintptr_t(address); at < uintptr_t(address) + bytes; at += 2) {
        auto& page = pages[at / PAGE_BYTES];
        if (!page) page = std::make_unique<Page>();
        auto& seen = (*page)[at % PAGE_BYTES / 2];
        for (Access kind : {READ, WRITE, ATOMIC})
            if ((kind != access || kind == WRITE) && are_unordered(seen[kind], now, in_shared))
                fail("two unordered accesses to one address");
        seen[access] = joined(seen[access], now, in_shared);
    }
}

}  // namespace emulator
