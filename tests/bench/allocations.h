// SPDX-License-Identifier: GPL-3.0-or-later
// Counts every allocation of a program, its libraries' too, by standing in front of
// glibc's allocator. Include it once in a program.
#pragma once

#include <malloc.h>

#include <cerrno>
#include <cstdlib>

namespace bench {

inline long allocations = 0;

inline size_t heap_bytes()
{
    const struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

} // namespace bench

extern "C" {

void* __libc_malloc(size_t size);
void* __libc_memalign(size_t alignment, size_t size);

void* malloc(size_t size) noexcept
{
    ++bench::allocations;
    return __libc_malloc(size);
}

void* memalign(size_t alignment, size_t size) noexcept
{
    ++bench::allocations;
    return __libc_memalign(alignment, size);
}

void* aligned_alloc(size_t alignment, size_t size) noexcept
{
    return memalign(alignment, size);
}

int posix_memalign(void** memory, size_t alignment, size_t size) noexcept
{
    *memory = memalign(alignment, size);
    return *memory ? 0 : ENOMEM;
}

} // extern "C"
