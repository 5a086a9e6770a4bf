// How many passes a warp's access to shared memory takes.
//
// Consecutive words of 4 bytes lie in consecutive *banks*, of which there are 32. In one *pass*, a
// bank serves one word, to all lanes that load or store it. Atomics on one word are taken to need a
// pass each. Accesses of 8 or 16 bytes are served by halves or quarters of the warp, two of which
// go together if all lanes have the same address.

#include <algorithm>
#include <cstdint>

#include "runtime.hpp"

namespace emulator {

constexpr int BANKS = 32, WORD_BYTES = 4;

// Wider accesses are aligned, so they conflict just as their first words do.
static int passes_of_group(const Request* first, const Request* stop) {
    const auto word_of = [](const Request& x) { return uintptr_t(x.address) / WORD_BYTES; };
    int words_in_bank[BANKS] = {};
    for (const Request* lane = first; lane < stop; ++lane) {
        if (!lane->bytes) continue;
        const auto is_same = [&](const Request& x) { return word_of(x) == word_of(*lane); };
        const bool is_served = lane->access != ATOMIC && std::any_of(first, lane, is_same);
        words_in_bank[word_of(*lane) % BANKS] += !is_served;
    }
    return *std::max_element(words_in_bank, words_in_bank + BANKS);
}

int passes_of(const Request (&lanes)[32]) {
    const Request& any = *std::find_if(lanes, lanes + 32, [](const Request& x) { return x.bytes; });
    const auto agrees = [&](const Request& x) { return !x.bytes || x.address == any.address; };
    int groups = any.bytes >= 16 ? 4 : any.bytes >= 8 ? 2 : 1;
    if (groups > 1 && std::all_of(lanes, lanes + 32, agrees)) groups /= 2;
    int passes = 0;
    for (int first = 0; first < 32; first += 32 / groups)
        passes += passes_of_group(lanes + first, lanes + first + 32 / groups);
    return passes;
}

}  // namespace emulator
