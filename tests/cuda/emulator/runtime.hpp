// The emulator's parts, as they and the kernel see each other.

#pragma once

extern "C" void run_kernel(const void* parameter);

namespace emulator {

// Where threads wait for each other. Only the first two order their accesses to memory.
enum Meeting { BARRIER, SYNC_WARP, BALLOT, SHUFFLE_XOR, SHUFFLE_UP, SUM, MINIMUM, NOT_STARTED, FINISHED };

struct Index {
    unsigned x;
};

enum Access { READ, WRITE, ATOMIC };

// One thread's access to memory. It has no bytes if the thread makes none.
struct Request {
    const void* address;
    int bytes;
    Access access;
};

// scheduler.cpp
const void* outermost_frame();
unsigned thread_index();
unsigned block_index();
unsigned block_size();
unsigned meet(Meeting kind, int site, unsigned mask, unsigned value, int by);
[[noreturn]] void fail(const char* why);
bool is_private(const void* address);
bool is_shared(const void* address, int bytes);
bool is_global(const void* address, int bytes);
bool is_counting();

// accesses.cpp
void touch_atomically(const void* address, int bytes);

// banks.cpp
int passes_of(const Request (&lanes)[32]);

// races.cpp
void check_access(const Request& request);
void forget_accesses();
void note_block();
void note_barrier();
void note_sync_warp(unsigned warp);

// trips.cpp
int unroll(int count);
bool goes_on(int k, int count);
void note_code(void* const* frame, const Request& request = {});
void run_in_lockstep(unsigned warp);

}  // namespace emulator
