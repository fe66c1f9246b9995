// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>

// The loops over samples. A frame is so short that calls to VOLK, one for each sum, would cost
// more than the sums themselves, so each loop here makes all that it can in one pass.
namespace gr::ris::kernels
{

//! Of a frame's halves a and b.
struct moments {
    gr_complex first, second; // Σa and Σb
    gr_complex product;       // Σ conj(a)·b
    float change;             // Σ |b - a·turn|²
    float peak;               // the largest real or imaginary part, by magnitude
};

moments survey(const gr_complex* frame, int half, gr_complex turn);

//! For each of `rows` rows of taps, its products with the first and the second half, in turn.
void correlate(const gr_complex* frame, int half, const gr_complex* taps, int rows,
               gr_complex* out);

//! Σ a·b
gr_complex dot(const gr_complex* a, const gr_complex* b, int count);

//! out = a·b. Gives the sum of out.
gr_complex multiply(gr_complex* out, const gr_complex* a, const gr_complex* b, int count);

//! out[n] = first·turn^n
void spin(gr_complex* out, gr_complexd first, gr_complexd turn, int count);

//! As in moments. NaN counts for nothing.
float peak(const gr_complex* samples, int count);

} // namespace gr::ris::kernels
