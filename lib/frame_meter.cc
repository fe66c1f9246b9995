// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_meter.h"

#include <volk/volk.h>

#include <algorithm>
#include <cstring>

// These loops have no quick VOLK kernel. They are built twice, and the processor picks at load
// time.
#if defined(__x86_64__) && defined(__GLIBC__)
#define WIDEST_VECTORS __attribute__((target_clones("avx2", "default")))
#else
#define WIDEST_VECTORS
#endif

namespace gr::ris
{
namespace
{

const float* floats(const gr_complex* samples)
{
    return reinterpret_cast<const float*>(samples);
}

gr_complexd sum(const gr_complex* samples, int count)
{
    gr_complex total;
    volk_32fc_accumulator_s32fc(&total, samples, count);
    return total;
}

//! out = in * factor, where out does not overlap in.
WIDEST_VECTORS void scale(gr_complex* __restrict out, const gr_complex* __restrict in,
                          gr_complex factor, int count)
{
    for (int n = 0; n < count; n++)
        out[n] = in[n] * factor;
}

//! out = late - early * turn
WIDEST_VECTORS void differ(gr_complex* __restrict out, const gr_complex* early,
                           const gr_complex* late, gr_complex turn, int count)
{
    for (int n = 0; n < count; n++)
        out[n] = late[n] - early[n] * turn;
}

} // namespace

WIDEST_VECTORS float peak(const gr_complex* samples, int count)
{
    // Without its sign a float sorts as an integer does, and compilers vectorise that.
    int32_t most = 0;
    for (int n = 0; n < 2 * count; n++) {
        int32_t bits;
        std::memcpy(&bits, floats(samples) + n, sizeof bits);
        most = std::max(most, bits & 0x7fffffff);
    }
    float level;
    std::memcpy(&level, &most, sizeof level);
    return level;
}

frame_meter::correlator::correlator(const std::vector<gr_complex>& table, const design& plan,
                                    int length)
    : table(table), n_tx(plan.n_tx), period(table.size() / (plan.steps() * n_tx)), length(length),
      carrier(length), taps(n_tx * length), leaks(n_tx)
{
}

void frame_meter::correlator::tune(int step, double offset)
{
    // The carrier by doubling: each part is the one before it, turned.
    gr_complexd turn = std::polar(1.0, -2 * M_PI * offset);
    carrier[0] = std::polar(1.0, M_PI * offset * (length - 1));
    for (int made = 1; made < length; made *= 2, turn *= turn)
        scale(&carrier[made], &carrier[0], gr_complex(turn), std::min(made, length - made));
    for (int tx = 0; tx < n_tx; tx++) {
        const gr_complex* row = &table[(step * n_tx + tx) * period];
        for (int n = 0; n < length; n += period)
            volk_32fc_x2_multiply_32fc(&taps[tx * length + n], row, &carrier[n], period);
        leaks[tx] = sum(&taps[tx * length], length);
    }
}

gr_complexd frame_meter::correlator::apply(int tx, const gr_complex* samples, gr_complexd dc) const
{
    gr_complex total;
    volk_32fc_x2_dot_prod_32fc(&total, samples, &taps[tx * length], length);
    return gr_complexd(total) - dc * leaks[tx];
}

frame_meter::frame_meter(const design& plan)
    : d_plan(plan), d_matched(plan.matched, plan, plan.half),
      d_slopes(plan.slopes, plan, plan.half),
      d_short(plan.short_pilots, plan, plan.short_pilots.size() / (plan.steps() * plan.n_tx)),
      d_change(plan.half), d_early(plan.n_tx), d_late(plan.n_tx), d_antennas(plan.n_rx)
{
}

reading frame_meter::measure(const gr_complex* const* ports, int step, double offset,
                             gr_complexd* channel)
{
    const int half = d_plan.half, n_tx = d_plan.n_tx, n_rx = d_plan.n_rx;
    const gr_complexd middle = std::polar(1.0, M_PI * offset * half), turn = middle * middle;
    const auto join = [middle](gr_complexd early, gr_complexd late) {
        return (early * middle + late * std::conj(middle)) / 2.0;
    };
    d_matched.tune(step, offset);
    double free_of_pilots = 1;
    for (const auto& leak : d_matched.leaks)
        free_of_pilots -= std::norm(leak);

    reading out;
    gr_complexd echo, turned;
    double noise = 0;
    for (int rx = 0; rx < n_rx; rx++) {
        auto& at = d_antennas[rx];
        const gr_complex *first = ports[rx], *second = first + half;
        const gr_complexd first_mean = sum(first, half) / double(half);
        const gr_complexd second_mean = sum(second, half) / double(half);
        at.dc = first_mean + second_mean;
        for (int tx = 0; tx < n_tx; tx++) {
            d_early[tx] = d_matched.apply(tx, first);
            d_late[tx] = d_matched.apply(tx, second);
            at.dc -= (d_early[tx] + d_late[tx]) * std::conj(d_matched.leaks[tx]);
        }
        at.dc /= 2 * free_of_pilots;
        at.signal = 0;
        for (int tx = 0; tx < n_tx; tx++) {
            const gr_complexd leak = at.dc * d_matched.leaks[tx];
            const gr_complexd early = d_early[tx] - leak, late = d_late[tx] - leak;
            channel[rx * n_tx + tx] = join(early, late);
            at.signal += std::norm(channel[rx * n_tx + tx]);
            turned += std::conj(early) * late;
        }

        float energy;
        gr_complex product;
        const float* change = floats(d_change.data());
        differ(d_change.data(), first, second, gr_complex(turn), half);
        volk_32f_x2_dot_prod_32f(&energy, change, change, 2 * half);
        volk_32fc_x2_conjugate_dot_prod_32fc(&product, second, first, half);
        at.noise = (double(energy) / half - std::norm(second_mean - first_mean * turn)) / 2;
        at.echo = gr_complexd(product) / double(half) - std::conj(first_mean) * second_mean;
        at.echo *= std::conj(turn);
        echo += at.echo;
        noise += at.noise;
    }

    out.repeating = std::sqrt(std::norm(echo));
    const bool shows_turn = out.repeating > 0 && out.repeating > (noise + echo.real()) / 3;
    const gr_complexd mend = shows_turn ? std::conj(echo) / out.repeating - 1.0 : 0.0;
    int best = 0;
    double best_strength = 0;
    for (int rx = 0; rx < n_rx; rx++) {
        const auto& at = d_antennas[rx];
        const double own = std::max(at.noise - (at.echo * mend).real(), 1e-14 * at.signal + 1e-30);
        const double strength = 2 * half * at.signal / own;
        out.signal += at.signal;
        out.noise += own;
        out.strength += strength;
        if (strength > best_strength)
            best = rx, best_strength = strength;
    }
    out.turn_error = std::arg(turned * std::conj(turn));

    d_slopes.tune(step, offset);
    const auto& at = d_antennas[best];
    for (int tx = 0; tx < n_tx; tx++) {
        const gr_complexd slope = join(d_slopes.apply(tx, ports[best], at.dc),
                                       d_slopes.apply(tx, ports[best] + half, at.dc));
        out.delay_error += (std::conj(channel[best * n_tx + tx]) * slope).real();
    }
    out.delay_error /= d_plan.curvature * at.signal + 1e-300;
    out.delay_variance = 1 / (2 * d_plan.curvature * best_strength + 1e-300);

    if (d_short.length) {
        d_short.tune(step, offset);
        for (int rx = 0; rx < n_rx; rx++)
            for (int tx = 0; tx < n_tx; tx++)
                channel[rx * n_tx + tx] = d_short.apply(tx, ports[rx], d_antennas[rx].dc);
    }
    return out;
}

} // namespace gr::ris
