// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

// Each loop is built twice, and the processor picks at load time.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#if __GNUC__ >= 12
#define WIDEST_VECTORS __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define WIDEST_VECTORS __attribute__((target_clones("fma", "default")))
#endif
#else
#define WIDEST_VECTORS
#endif

// No function that takes or gives a vector is left once they are inlined.
#pragma GCC diagnostic ignored "-Wpsabi"
#define INLINE inline __attribute__((always_inline))

namespace gr::ris::kernels
{
namespace
{

constexpr int LANES = 4; // complex numbers in a vector
using vector = float __attribute__((vector_size(32)));
using mask = int32_t __attribute__((vector_size(32)));

#ifdef __clang__
#define SHUFFLE(v, ...) __builtin_shufflevector(v, v, __VA_ARGS__)
#else
#define SHUFFLE(v, ...) __builtin_shuffle(v, mask{__VA_ARGS__})
#endif

INLINE vector load(const gr_complex* from, int count)
{
    vector v{};
    std::memcpy(&v, from, count * sizeof *from);
    return v;
}

INLINE void store(gr_complex* to, const vector& v, int count)
{
    std::memcpy(static_cast<void*>(to), &v, count * sizeof *to);
}

INLINE vector pairs(float re, float im)
{
    return vector{re, im, re, im, re, im, re, im};
}

INLINE vector swapped(const vector& v)
{
    return SHUFFLE(v, 1, 0, 3, 2, 5, 4, 7, 6);
}

INLINE vector reals(const vector& v)
{
    return SHUFFLE(v, 0, 0, 2, 2, 4, 4, 6, 6);
}

INLINE vector imags(const vector& v)
{
    return SHUFFLE(v, 1, 1, 3, 3, 5, 5, 7, 7);
}

INLINE vector times_j(const vector& v)
{
    return swapped(v) * pairs(-1, 1);
}

INLINE vector times(const vector& v, gr_complex factor)
{
    return v * factor.real() + swapped(v) * pairs(-factor.imag(), factor.imag());
}

INLINE vector larger(const vector& most, const vector& v)
{
    return v > most ? v : most;
}

INLINE vector magnitudes(const vector& v)
{
    return vector(mask(v) & 0x7fffffff);
}

INLINE gr_complex total(const vector& v)
{
    const vector two = v + SHUFFLE(v, 4, 5, 6, 7, 0, 1, 2, 3);
    const vector one = two + SHUFFLE(two, 2, 3, 0, 1, 6, 7, 4, 5);
    return {one[0], one[1]};
}

INLINE float largest(const vector& v)
{
    const vector two = larger(v, SHUFFLE(v, 4, 5, 6, 7, 0, 1, 2, 3));
    const vector one = larger(two, SHUFFLE(two, 2, 3, 0, 1, 6, 7, 4, 5));
    return std::max(one[0], one[1]);
}

//! Calls step(n, lanes) for every vector, of which only the last may be short.
template <typename Step> INLINE void in_vectors(int count, Step step)
{
    int n = 0;
    for (; n + LANES <= count; n += LANES)
        step(n, LANES);
    if (n < count)
        step(n, count - n);
}
#define STEP [&](int n, int lanes) __attribute__((always_inline))

//! Sums of products, kept apart so that no sum waits for another.
struct products {
    vector by_real{}, by_imag{};

    INLINE void add(const vector& v, const vector& real, const vector& imag)
    {
        by_real += v * real;
        by_imag += v * imag;
    }
    INLINE gr_complex sum() const { return total(by_real + times_j(by_imag)); }
};

} // namespace

WIDEST_VECTORS moments survey(const gr_complex* frame, int half, gr_complex turn)
{
    vector first{}, second{}, along{}, across{}, change{}, most_a{}, most_b{};
    const vector sine = pairs(-turn.imag(), turn.imag());
    in_vectors(
        half, STEP {
            const vector a = load(frame + n, lanes), b = load(frame + half + n, lanes);
            const vector crossed = swapped(a), step = b - a * turn.real() - crossed * sine;
            first += a;
            second += b;
            along += a * b;
            across += crossed * b;
            change += step * step;
            most_a = larger(most_a, magnitudes(a));
            most_b = larger(most_b, magnitudes(b));
        });
    const gr_complex real = total(along), imag = total(across), changes = total(change);
    return {total(first),
            total(second),
            {real.real() + real.imag(), imag.imag() - imag.real()},
            changes.real() + changes.imag(),
            largest(larger(most_a, most_b))};
}

WIDEST_VECTORS void correlate(const gr_complex* frame, int half, const gr_complex* taps, int rows,
                              gr_complex* out)
{
    for (; rows >= 2; rows -= 2, taps += 2 * half) {
        products early, late, next_early, next_late;
        in_vectors(
            half, STEP {
                const vector a = load(frame + n, lanes), b = load(frame + half + n, lanes);
                const vector tap = load(taps + n, lanes), next = load(taps + half + n, lanes);
                early.add(a, reals(tap), imags(tap));
                late.add(b, reals(tap), imags(tap));
                next_early.add(a, reals(next), imags(next));
                next_late.add(b, reals(next), imags(next));
            });
        *out++ = early.sum();
        *out++ = late.sum();
        *out++ = next_early.sum();
        *out++ = next_late.sum();
    }
    if (rows) {
        products early, late;
        in_vectors(
            half, STEP {
                const vector tap = load(taps + n, lanes);
                early.add(load(frame + n, lanes), reals(tap), imags(tap));
                late.add(load(frame + half + n, lanes), reals(tap), imags(tap));
            });
        *out++ = early.sum();
        *out++ = late.sum();
    }
}

WIDEST_VECTORS gr_complex dot(const gr_complex* a, const gr_complex* b, int count)
{
    products all;
    in_vectors(
        count, STEP {
            const vector v = load(b + n, lanes);
            all.add(load(a + n, lanes), reals(v), imags(v));
        });
    return all.sum();
}

WIDEST_VECTORS gr_complex multiply(gr_complex* out, const gr_complex* a, const gr_complex* b,
                                   int count)
{
    vector all{};
    in_vectors(
        count, STEP {
            const vector u = load(a + n, lanes), v = load(b + n, lanes);
            const vector product = u * reals(v) + times_j(u) * imags(v);
            store(out + n, product, lanes);
            all += product;
        });
    return total(all);
}

WIDEST_VECTORS void spin(gr_complex* out, gr_complexd first, gr_complexd turn, int count)
{
    for (int n = 0; n < std::min(LANES, count); n++, first *= turn)
        out[n] = first;
    turn *= turn;
    turn *= turn;
    // By doubling: each part is the one before it, turned.
    for (int made = LANES; made < count; made *= 2, turn *= turn) {
        const gr_complex factor(turn);
        in_vectors(
            std::min(made, count - made),
            STEP { store(out + made + n, times(load(out + n, lanes), factor), lanes); });
    }
}

WIDEST_VECTORS float peak(const gr_complex* samples, int count)
{
    vector most{};
    in_vectors(
        count, STEP { most = larger(most, magnitudes(load(samples + n, lanes))); });
    return largest(most);
}

} // namespace gr::ris::kernels
