// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"

#include <array>
#include <cstring>
#include <string>
#include <utility>

// Function multiversioning. A kernel is a generic lambda; run() compiles it once for each
// instruction set and calls the one that the processor has. Capture by value, so that the
// compiler may keep pointers and sizes in registers.
namespace gr::pofdma::dsp::simd {

/// The baseline is what every processor of its family has: SSE2, or NEON on 64-bit Arm.
enum class level { baseline, avx2, avx512 };

level active_level();
/// The instruction sets that this processor runs, slowest first.
std::vector<std::string> available();
/// Picks one of available() for the whole process. The default is the fastest.
void select(const std::string& name);

template <class T, int Count>
struct vector_of {
    typedef T type __attribute__((vector_size(Count * sizeof(T))));
};
template <class T, int Count>
using vec = typename vector_of<T, Count>::type;

template <class V>
V load(const void* from)
{
    V v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

/// For a value that is used twice. GCC would otherwise read it twice, which is dear where
/// it straddles two cache lines.
template <class V>
V load_once(const void* from)
{
    typedef V unaligned __attribute__((aligned(1), may_alias));
    return *static_cast<const volatile unaligned*>(from);
}

template <class V>
void store(void* to, V v)
{
    std::memcpy(to, &v, sizeof v);
}

/// Hides where an integer or a pointer came from. GCC would otherwise work out every
/// address that depends on it ahead of the loops, and run out of registers.
template <class T>
T opaque(T value)
{
    asm volatile("" : "+r"(value));
    return value;
}

template <class To, class From>
To bits_as(From value)
{
    static_assert(sizeof(To) == sizeof(From));
    return load<To>(&value);
}

/// Element i of the result is element I[i] of a followed by b.
template <int... I, class V>
V shuffle(V a, V b)
{
#if defined(__clang__) || __GNUC__ >= 12
    return __builtin_shufflevector(a, b, I...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){I...});
#endif
}

/// Takes a square as tiles of 2 Step by 2 Step, and swaps the two quarters of each that
/// lie off its diagonal; then does so for each larger step. I counts a row's elements.
template <int Step, class Row, int... I>
[[gnu::always_inline]] inline void
swap_quarters(Row* rows, std::integer_sequence<int, I...> elements)
{
    constexpr int count = sizeof...(I);
    if constexpr (Step < count) {
#pragma GCC unroll 4
        for (int pair = 0; pair < count / 2; ++pair) {
            const int upper = pair / Step * 2 * Step + pair % Step;
            const Row a = rows[upper], b = rows[upper + Step];
            rows[upper] = simd::shuffle<(I & Step ? count + I - Step : I)...>(a, b);
            rows[upper + Step] =
                simd::shuffle<(I & Step ? count + I : I + Step)...>(a, b);
        }
        swap_quarters<2 * Step>(rows, elements);
    }
}

/// Transposes Count rows of Count elements.
template <int Count, class Row>
[[gnu::always_inline]] inline void transpose(Row* rows)
{
    swap_quarters<1>(rows, std::make_integer_sequence<int, Count>{});
}

template <class Floats>
Floats square_root(Floats x)
{
    for (size_t i = 0; i < sizeof x / sizeof(float); ++i)
        x[i] = std::sqrt(x[i]);
    return x;
}

/// Adding it to a float below 2^22 leaves no fraction, and the integer in the low bits.
constexpr float rounder = 3 << 22;

/// Room on the stack. Unlike an array of cfloat, it is not first set to zero.
template <int Count>
struct alignas(cache_line_bytes) scratch {
    float parts[2 * Count];
    cfloat* data() { return reinterpret_cast<cfloat*>(parts); }
};

/// A kernel's argument: how many bytes a register holds.
template <int Bytes>
using width = std::integral_constant<int, Bytes>;

// A kernel comes by reference, and is copied where that leaves it in registers. Passed by
// value it is copied in wide pieces, which must wait for the narrow stores that made it.
#ifdef __x86_64__
template <class Kernel>
[[gnu::flatten, gnu::target("avx512f,avx512bw,avx512dq,avx512vl,fma,bmi2")]] auto
run_avx512(const Kernel& kernel)
{
    return Kernel(kernel)(width<64>{});
}

template <class Kernel>
[[gnu::flatten, gnu::target("avx2,fma,bmi2")]] auto run_avx2(const Kernel& kernel)
{
    return Kernel(kernel)(width<32>{});
}
#endif

template <class Kernel>
[[gnu::flatten]] auto run_baseline(const Kernel& kernel)
{
    return Kernel(kernel)(width<16>{});
}

// Not flattened itself, or Clang would pull the wide versions into the baseline's code.
template <class Kernel>
auto run(const Kernel& kernel)
{
#ifdef __x86_64__
    const level active = active_level();
    if (active == level::avx512)
        return run_avx512(kernel);
    if (active == level::avx2)
        return run_avx2(kernel);
#endif
    return run_baseline(kernel);
}

/// Count complex numbers in one register, interleaved as they are in memory.
template <int Count>
struct pack {
    /// Also serves as Count real numbers, each held twice.
    using floats = vec<float, 2 * Count>;
    floats v;

    static pack all(cfloat z)
    {
        return {floats(vec<uint64_t, Count>{} + bits_as<uint64_t>(z))};
    }

    floats real() const { return pick<~1, 0>(v); }
    floats imag() const { return pick<~1, 1>(v); }
    floats swapped() const { return pick<~0, 1>(v); }
    pack times_j() const { return {swapped() * all({-1, 1}).v}; }
    pack reversed() const { return {pick<~0, 2 * Count - 2>(v)}; }
    cfloat total() const
    {
        if constexpr (Count == 1) {
            cfloat z;
            store(&z, v);
            return z;
        } else {
            using half = pack<Count / 2>;
            const auto halves = bits_as<std::array<half, 2>>(v);
            return (halves[0] + halves[1]).total();
        }
    }

    friend pack conj(pack a) { return {a.v * all({1, -1}).v}; }
    friend floats norm(pack a) { return a.v * a.v + pick<~0, 1>(a.v * a.v); }
    friend pack operator+(pack a, pack b) { return {a.v + b.v}; }
    friend pack operator-(pack a, pack b) { return {a.v - b.v}; }
    friend pack operator*(pack a, pack b)
    {
        return {a.v * b.real() + a.times_j().v * b.imag()};
    }
    friend pack operator*(pack a, cfloat b)
    {
        return {a.v * b.real() + a.times_j().v * b.imag()};
    }
    friend pack operator*(pack a, floats b) { return {a.v * b}; }
    friend pack operator*(pack a, float b) { return {a.v * b}; }
    friend pack operator-(pack a, cfloat b) { return a - all(b); }

private:
    // Element i of the result is element (i & Keep) ^ Flip of x.
    template <int Keep, int Flip>
    static floats pick(floats x)
    {
        return pick<Keep, Flip>(x, std::make_integer_sequence<int, 2 * Count>{});
    }
    template <int Keep, int Flip, int... I>
    static floats pick(floats x, std::integer_sequence<int, I...>)
    {
        return shuffle<((I & Keep) ^ Flip)...>(x, x);
    }
};

/// Count neighbouring elements of any array, from `index` on: at(x) reads, at.put(x, v)
/// writes.
template <int Count>
struct cursor {
    using complex = pack<Count>;
    using real = typename complex::floats;
    int index;

    complex operator()(const cfloat* array) const { return {load<real>(array + index)}; }
    real operator()(const float* array) const
    {
        return twice(array + index, std::make_integer_sequence<int, 2 * Count>{});
    }
    /// Reads array[-index] and the elements before it.
    complex backwards(const cfloat* array) const
    {
        return complex{load<real>(array - index - (Count - 1))}.reversed();
    }
    void put(cfloat* array, complex value) const { store(array + index, value.v); }
    void put(float* array, real value) const
    {
        store(array + index, once(value, std::make_integer_sequence<int, Count>{}));
    }

private:
    template <int... I>
    static real twice(const float* values, std::integer_sequence<int, I...>)
    {
#if defined(__clang__) || __GNUC__ >= 12
        if constexpr (Count > 2) {
            const auto x = load<vec<float, Count>>(values);
            return __builtin_shufflevector(x, x, (I / 2)...);
        } else
#endif
            return real{values[I / 2]...};
    }
    template <int... I>
    static vec<float, Count> once(real x, std::integer_sequence<int, I...>)
    {
        const real evens = shuffle<(2 * I)..., (2 * I)...>(x, x);
        return load<vec<float, Count>>(&evens);
    }
};

/// Inside a kernel: calls body(cursor) over elements 0 to n - 1. A user often has just
/// four tones, which fill half of the widest register.
template <int Bytes, class Body>
void each(width<Bytes>, int n, Body body)
{
    constexpr int count = Bytes / sizeof(cfloat);
    int i = 0;
    for (; i + count <= n; i += count)
        body(cursor<count>{i});
    if constexpr (count > 4)
        if (i + 4 <= n) {
            body(cursor<4>{i});
            i += 4;
        }
    for (; i < n; ++i)
        body(cursor<1>{i});
}

/// A whole kernel that calls body(cursor) over elements 0 to n - 1.
template <class Body>
void each(int n, Body body)
{
    run([=](auto bytes) { each(bytes, n, body); });
}

/// The sum of term(cursor), which returns a pack, over elements 0 to n - 1.
template <class Term>
cfloat sum(int n, Term term)
{
    return run([=](auto bytes) {
        constexpr int count = bytes / sizeof(cfloat);
        // Several running sums, so that no addition waits for the last.
        pack<count> a{}, b{}, c{}, d{};
        int i = 0;
        for (; i + 4 * count <= n; i += 4 * count) {
            a = a + term(cursor<count>{i});
            b = b + term(cursor<count>{i + count});
            c = c + term(cursor<count>{i + 2 * count});
            d = d + term(cursor<count>{i + 3 * count});
        }
        pack<count> wide = (a + b) + (c + d);
        for (; i + count <= n; i += count)
            wide = wide + term(cursor<count>{i});
        cfloat total = wide.total();
        for (; i < n; ++i)
            total += term(cursor<1>{i}).total();
        return total;
    });
}

} // namespace gr::pofdma::dsp::simd
