// The emulator's parts, as they and the kernel see each other.

#pragma once

extern "C" void run_kernel(const void* parameter);

namespace emulator {

// Where threads wait for each other. Only the first two order their accesses to memory.
enum Meeting { BARRIER, SYNC_WARP, BALLOT, SHUFFLE_XOR, SHUFFLE_UP, SUM, MINIMUM, NOT_STARTED, FINISHED };

struct Index {
    unsigned x;
};

// scheduler.cpp
unsigned thread_index();
unsigned block_index();
unsigned block_size();
unsigned meet(Meeting kind, int site, unsigned mask, unsigned value, int by);
[[noreturn]] void fail(const char* why);
bool is_private(const void* address);
bool is_shared(const void* address, int bytes);
bool is_global(const void* address, int bytes);

// races.cpp
void touch_atomically(const void* address, int bytes);
void forget_accesses();
void note_block();
void note_barrier();
void note_sync_warp(unsigned warp);

// trips.cpp
int unroll(int count);
bool goes_on(int k, int count);
void note_code(void* const* frame, const void* outermost);
void run_in_lockstep(unsigned warp);

}  // namespace emulator
