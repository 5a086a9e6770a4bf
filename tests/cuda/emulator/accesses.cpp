// The hooks through which a kernel that was compiled with -fsanitize=thread shows its accesses.
// They are either counted, if they are to shared memory, or checked.

#include <cstdint>

#include "runtime.hpp"

namespace emulator {

static bool has_hooks;

// It is inlined, so that the frame is that of the hook which the kernel called.
[[gnu::always_inline]] inline void touch(const Request& request) {
    if (!is_counting()) return check_access(request);
    if (is_shared(request.address, request.bytes))
        note_code(static_cast<void**>(__builtin_frame_address(0)), request);
}

[[gnu::always_inline]] inline void touch_aligned(const Request& request) {
    if (uintptr_t(request.address) % request.bytes) fail("a misaligned access");
    touch(request);
}

void touch_atomically(const void* address, int bytes) {
    if (has_hooks) touch({address, bytes, ATOMIC});
}

#define HOOKS(bytes)                                                                     \
    extern "C" void __tsan_read##bytes(void* at) { touch_aligned({at, bytes, READ}); }   \
    extern "C" void __tsan_write##bytes(void* at) { touch_aligned({at, bytes, WRITE}); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)

extern "C" void __tsan_read_range(void* at, long bytes) { touch({at, int(bytes), READ}); }
extern "C" void __tsan_write_range(void* at, long bytes) { touch({at, int(bytes), WRITE}); }
extern "C" void __tsan_init() { has_hooks = true; }

}  // namespace emulator
