// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_meter.h"

#include "kernels.h"

#include <algorithm>
#include <stdexcept>

namespace gr::ris
{
namespace
{

constexpr int TONE_ROUNDS = 2;
// Taps are kept while the carrier has moved by less than this over their length, in cycles.
constexpr double STALE = 3e-5;

std::shared_ptr<const lock> checked(const design& plan, std::shared_ptr<const lock> how)
{
    const size_t rows = how ? size_t(how->steps()) * plan.n_tx : 0;
    const auto is_lag = [&](int lag) { return lag >= 0 && lag < how->steps() * plan.period; };
    const bool fits =
        rows > 0 && how->matched.size() == rows * plan.period &&
        how->slopes.size() == how->matched.size() && how->short_pilots.size() % rows == 0 &&
        how->short_pilots.size() <= rows * (2 * plan.half - plan.period + 1) &&
        how->mix.size() == size_t(plan.n_tx * plan.n_tx) && how->lags.size() == size_t(plan.n_rx) &&
        std::all_of(how->lags.begin(), how->lags.end(), is_lag) &&
        how->waves.size() % (2 * plan.half) == 0 && how->fitters.size() == how->waves.size();
    if (!fits)
        throw std::invalid_argument("ris front end: the lock's tables do not fit the design");
    return how;
}

} // namespace

gr_complexd frame_meter::carrier::tune(double offset)
{
    const int length = samples.size();
    const gr_complexd middle = std::polar(1.0, M_PI * offset * length);
    if (!(std::abs(offset - made_for) * length < STALE)) {
        const gr_complexd back = std::polar(1.0, -M_PI * offset);
        kernels::spin(samples.data(), middle * back, back * back, length);
        made_for = offset;
    }
    return middle;
}

frame_meter::correlator::correlator(const std::vector<gr_complex>& table, int n_tx, int period,
                                    const carrier& wave)
    : table(table), wave(wave), n_tx(n_tx), period(period), length(wave.samples.size()),
      taps(n_tx * length), leaks(n_tx)
{
}

void frame_meter::correlator::tune(int step, int roll)
{
    const std::tuple wanted(step, roll, wave.made_for);
    if (std::exchange(made_for, wanted) == wanted)
        return;
    for (int tx = 0; tx < n_tx; tx++) {
        const gr_complex* row = &table[(step * n_tx + tx) * period];
        leaks[tx] = 0;
        for (int n = 0, from = roll ? period - roll : 0; n < length; n += period - from, from = 0)
            leaks[tx] += kernels::multiply(&taps[tx * length + n], row + from, &wave.samples[n],
                                           std::min(period - from, length - n));
    }
}

frame_meter::frame_meter(const design& plan, std::shared_ptr<const lock> how)
    : d_plan(plan), d_lock(checked(plan, std::move(how))),
      d_tones(d_lock->waves.size() / (2 * plan.half)), d_carrier(plan.half),
      d_short_carrier(d_lock->short_pilots.size() / (d_lock->steps() * plan.n_tx)),
      d_matched(d_lock->matched, plan.n_tx, plan.period, d_carrier),
      d_slopes(d_lock->slopes, plan.n_tx, plan.period, d_carrier),
      d_short(d_lock->short_pilots, plan.n_tx, d_short_carrier.samples.size(), d_short_carrier),
      d_upright(2 * plan.half), d_rest(2 * plan.half), d_cleaned(plan.n_rx * 2 * plan.half),
      d_parts(2 * plan.n_tx), d_early(plan.n_tx), d_late(plan.n_tx)
{
    d_seen.ports.resize(plan.n_rx);
    for (size_t n = 0; n < d_lock->mix.size(); n++)
        d_is_mixed |= n % (plan.n_tx + 1) && std::abs(d_lock->mix[n]) > 1e-6;
}

std::pair<int, int> frame_meter::place(int rx, int step) const
{
    if (!d_lock->lags[rx])
        return {0, step};
    const int ticks = (step + d_lock->lags[rx]) % (d_lock->steps() * d_plan.period);
    return {ticks / d_lock->steps(), ticks % d_lock->steps()};
}

const reading& frame_meter::measure(const gr_complex* const* ports, int step, double offset,
                                    double* record)
{
    const int n_tx = d_plan.n_tx, n_rx = d_plan.n_rx;
    auto* channel = reinterpret_cast<gr_complexd*>(record + CHANNEL);
    const gr_complexd middle = d_carrier.tune(offset);
    reading& out = d_seen;
    out.peak = 0;
    gr_complexd echo, turned;
    double noise = 0;
    for (int rx = 0; rx < n_rx; rx++) {
        if (rx == 0 || d_lock->lags[rx] != d_lock->lags[rx - 1]) {
            const auto [roll, own_step] = place(rx, step);
            d_matched.tune(own_step, roll);
        }
        auto& at = out.ports[rx];
        at.frame = cleaned(rx, ports[rx]);
        turned += measure_port(at, middle, channel + rx * n_tx);
        echo += at.echo;
        noise += at.noise;
    }
    if (d_tones) { // the converter saw the tones too
        out.peak = 0;
        for (int rx = 0; rx < n_rx; rx++)
            out.peak = std::max(out.peak, kernels::peak(ports[rx], 2 * d_plan.half));
    }

    const double repeating = std::sqrt(std::norm(echo));
    const bool shows_turn = repeating > 0 && repeating > (noise + echo.real()) / 3;
    const gr_complexd mend = shows_turn ? std::conj(echo) / repeating - 1.0 : 0.0;
    int best = 0;
    double best_strength = 0;
    out.stray = out.signal = out.noise = out.stray_power = out.strength = 0;
    for (int rx = 0; rx < n_rx; rx++) {
        auto& at = out.ports[rx];
        at.noise = std::max(at.noise - (at.echo * mend).real(), 1e-14 * at.signal + 1e-30);
        record[d_plan.variances() + rx] = at.noise * d_lock->noise_gain[place(rx, step).second];
        const double strength = 2 * d_plan.half * at.signal / at.noise;
        out.signal += at.signal;
        out.noise += at.noise;
        out.stray += at.stray;
        out.stray_power += at.stray_power;
        out.strength += strength;
        if (strength > best_strength)
            best = rx, best_strength = strength;
    }
    out.turn_error = std::arg(turned);
    measure_delay(best, step, middle, channel + best * n_tx);
    out.delay_variance = 1 / (2 * d_lock->curvature * best_strength + 1e-300);
    if (d_short.length)
        measure_short(step, offset, channel);
    return out;
}

//! Gives the product of the two halves' channels, less the turn that was expected.
gr_complexd frame_meter::measure_port(reading::port& at, gr_complexd middle, gr_complexd* channel)
{
    const int n_tx = d_plan.n_tx;
    const double per_sample = 1.0 / d_plan.half;
    const gr_complexd turn = middle * middle;
    const auto sums = kernels::survey(at.frame, d_plan.half, gr_complex(turn));
    kernels::correlate(at.frame, d_plan.half, d_matched.taps.data(), n_tx, d_parts.data());
    d_seen.peak = std::max(d_seen.peak, sums.peak);

    const gr_complexd first_mean = gr_complexd(sums.first) * per_sample;
    const gr_complexd second_mean = gr_complexd(sums.second) * per_sample;
    gr_complexd dc = first_mean + second_mean;
    double free_of_pilots = 1;
    for (int tx = 0; tx < n_tx; tx++) {
        d_early[tx] = d_parts[2 * tx];
        d_late[tx] = d_parts[2 * tx + 1];
        dc -= (d_early[tx] + d_late[tx]) * std::conj(d_matched.leaks[tx]);
        free_of_pilots -= std::norm(d_matched.leaks[tx]);
    }
    at.dc = dc *= 0.5 / free_of_pilots;

    gr_complexd turned, early_mean, late_mean;
    double signal = 0;
    for (int tx = 0; tx < n_tx; tx++) {
        const gr_complexd leak = d_matched.leaks[tx];
        const gr_complexd early = d_early[tx] -= dc * leak, late = d_late[tx] -= dc * leak;
        channel[tx] = (early * middle + late * std::conj(middle)) * 0.5;
        signal += std::norm(channel[tx]);
        turned += std::conj(early) * late;
        early_mean += early * std::conj(leak);
        late_mean += late * std::conj(leak);
    }
    gr_complexd in_pilots = d_is_mixed ? 0 : turned;
    for (int a = 0; a < n_tx && d_is_mixed; a++)
        for (int b = 0; b < n_tx; b++)
            in_pilots += std::conj(d_early[a]) * gr_complexd(d_lock->mix[a * n_tx + b]) * d_late[b];

    const gr_complexd echo =
        gr_complexd(sums.product) * per_sample - std::conj(first_mean) * second_mean;
    at.signal = signal;
    at.noise = (sums.change * per_sample - std::norm(second_mean - first_mean * turn)) / 2;
    at.echo = echo * std::conj(turn);
    at.stray = (echo + std::conj(early_mean) * late_mean - in_pilots) * std::conj(turn);
    at.stray_power = std::sqrt(std::norm(at.stray));
    return turned * std::conj(turn);
}

void frame_meter::measure_delay(int rx, int step, gr_complexd middle, const gr_complexd* channel)
{
    const auto& at = d_seen.ports[rx];
    const auto [roll, own_step] = place(rx, step);
    d_slopes.tune(own_step, roll);
    kernels::correlate(at.frame, d_plan.half, d_slopes.taps.data(), d_plan.n_tx, d_parts.data());
    double error = 0;
    for (int tx = 0; tx < d_plan.n_tx; tx++) {
        const gr_complexd leak = at.dc * d_slopes.leaks[tx];
        const gr_complexd slope = (gr_complexd(d_parts[2 * tx]) - leak) * middle +
                                  (gr_complexd(d_parts[2 * tx + 1]) - leak) * std::conj(middle);
        error += (std::conj(channel[tx]) * slope).real() / 2;
    }
    d_seen.delay_error = error / (d_lock->curvature * at.signal + 1e-300);
}

void frame_meter::measure_short(int step, double offset, gr_complexd* channel)
{
    d_short_carrier.tune(offset);
    for (int rx = 0; rx < d_plan.n_rx; rx++) {
        const auto& at = d_seen.ports[rx];
        const auto [start, own_step] = place(rx, step);
        if (rx == 0 || d_lock->lags[rx] != d_lock->lags[rx - 1])
            d_short.tune(own_step, 0);
        const gr_complexd back = start ? std::polar(1.0, -2 * M_PI * offset * start) : 1.0;
        for (int tx = 0; tx < d_plan.n_tx; tx++) {
            const gr_complexd sum =
                kernels::dot(at.frame + start, &d_short.taps[tx * d_short.length], d_short.length);
            *channel++ = (sum - at.dc * d_short.leaks[tx]) * back;
        }
    }
}

const gr_complex* frame_meter::cleaned(int rx, const gr_complex* frame)
{
    const int half = d_plan.half;
    gr_complex* out = &d_cleaned[rx * 2 * half];
    if (d_lock->is_inverted) {
        gr_complex* upright = d_tones ? d_upright.data() : out;
        std::transform(frame, frame + 2 * half, upright, [](gr_complex x) { return std::conj(x); });
        frame = upright;
    }
    if (!d_tones)
        return frame;
    take_out_tones(frame, frame, out);
    for (int round = 0; round < TONE_ROUNDS; round++) {
        kernels::correlate(out, half, d_matched.taps.data(), d_plan.n_tx, d_parts.data());
        std::copy_n(frame, 2 * half, d_rest.begin());
        for (int part = 0; part < 2 * d_plan.n_tx; part++) {
            const gr_complex gain = d_parts[part] * float(half);
            const gr_complex* taps = &d_matched.taps[part / 2 * half];
            gr_complex* rest = &d_rest[part % 2 * half];
            for (int n = 0; n < half; n++)
                rest[n] -= gain * std::conj(taps[n]);
        }
        take_out_tones(frame, d_rest.data(), out);
    }
    return out;
}

//! out is the frame less the tones that `rest` has.
void frame_meter::take_out_tones(const gr_complex* frame, const gr_complex* rest, gr_complex* out)
{
    const int length = 2 * d_plan.half;
    std::copy_n(frame, length, out);
    for (int tone = 0; tone < d_tones; tone++) {
        const gr_complex amplitude = kernels::dot(rest, &d_lock->fitters[tone * length], length);
        const gr_complex* wave = &d_lock->waves[tone * length];
        for (int n = 0; n < length; n++)
            out[n] -= amplitude * wave[n];
    }
}

} // namespace gr::ris
