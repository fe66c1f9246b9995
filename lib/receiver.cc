// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver.h"

namespace gr::ris
{

receiver::receiver(const design& plan)
    : d_plan(plan), d_frame(2 * d_plan.half), d_meter(d_plan), d_timeline(d_plan.samp_rate),
      d_block(d_plan.n_rx)
{
}

std::pair<int, int> receiver::process(const gr_vector_const_void_star& ports, int count,
                                      int64_t first, const std::vector<stamp>& stamps,
                                      double* records, int room)
{
    bool has_gap = false;
    for (const auto& next : stamps) {
        if (next.sample == first) {
            const double lost = d_timeline.restart(next);
            d_timing.value -= lost;
            keep_lock_if(lost >= 0 && lost <= d_plan.hold);
        } else if (d_timeline.breaks_at(next)) {
            count = next.sample - first;
            has_gap = true;
            break;
        }
    }
    for (int made = 0;;) {
        const int64_t start = next_start(first) - first;
        const int used = std::min<int64_t>(start, count);
        if (made == room)
            return {used, made};
        if (start + needed() > count)
            return {has_gap ? count : used, made};
        for (int rx = 0; rx < d_plan.n_rx; rx++)
            d_block[rx] = static_cast<const gr_complex*>(ports[rx]) + start;
        double* record = records + made * d_plan.width();
        if (d_locked) {
            follow(first + start, record);
            made++;
        } else if (!search(first + start, record)) {
            made++;
        }
    }
}

int64_t receiver::ticks() const
{
    return std::floor(d_timing.value * d_plan.steps() + 0.5);
}

int64_t receiver::next_start(int64_t first)
{
    while (d_locked) {
        const double start = std::floor(double(ticks()) / d_plan.steps());
        if (start >= first)
            return start;
        advance(std::max(1.0, std::floor((first - start) / d_frame)));
    }
    return std::max(d_next_attempt, first);
}

void receiver::advance(double frames)
{
    const double samples = frames * d_frame;
    d_timing.value += samples;
    d_timing.advance(samples);
    d_carrier.advance(samples);
    d_unheard += samples;
    const bool knows_timing = d_unheard <= d_frame || d_timing.variance <= d_plan.timing_limit;
    keep_lock_if(knows_timing && d_unheard <= d_plan.hold + d_frame &&
                 d_misaligned < d_plan.misaligned_limit);
}

void receiver::keep_lock_if(bool is_sound)
{
    d_losses += d_locked && !is_sound;
    d_locked = d_locked && is_sound;
}

bool receiver::search(int64_t sample, double* record)
{
    d_next_attempt = sample + d_plan.retry;
    std::vector<gr_complex> snapshot;
    for (const auto* port : d_block)
        snapshot.insert(snapshot.end(), port, port + d_plan.snapshot);
    const auto found = d_plan.acquire(snapshot);
    if (!found) {
        std::fill_n(record, d_plan.width(), 0.0);
        label(SEARCHING, sample, d_plan.snapshot, record);
        return false;
    }
    const auto [variance, slope_variance] = d_plan.timing_start;
    d_timing = {sample + found->first, variance, slope_variance, 0, d_plan.drift_walk};
    d_carrier = {found->second, d_plan.carrier_start, 0, d_plan.carrier_walk, 0};
    d_unheard = 0;
    d_misaligned = 0;
    return d_locked = true;
}

void receiver::follow(int64_t sample, double* record)
{
    const int64_t now = ticks();
    const int step = now % d_plan.steps();
    auto* channel = reinterpret_cast<gr_complexd*>(record + CHANNEL);
    const reading seen = d_meter.measure(d_block.data(), step, d_carrier.value, channel);
    const record_state state = judge(seen);
    d_misaligned = state == MISALIGNED ? d_misaligned + 1 : 0;
    if (state == DETECTED) {
        d_unheard = 0;
        d_timing.correct(double(now) / d_plan.steps() - d_timing.value + seen.delay_error,
                         seen.delay_variance + d_plan.timing_floor);
        const double radians = 2 * M_PI * d_plan.half;
        d_carrier.correct(seen.turn_error / radians,
                          (2 / seen.strength + d_plan.phase_floor) / (radians * radians));
    }
    label(state, sample, d_frame, record);
    record[OFFSET] = d_carrier.value;
    record[DRIFT] = d_timing.slope;
    record[SIGNAL] = seen.signal / d_plan.n_rx;
    record[NOISE] = seen.noise / d_plan.n_rx;
    record[VARIANCE] = record[NOISE] * d_plan.noise_gain[step];
    d_next_attempt = sample + d_frame;
    advance(1);
}

record_state receiver::judge(const reading& seen) const
{
    if (!std::isfinite(seen.strength + seen.noise))
        return MISALIGNED;
    if (seen.repeating > seen.noise && seen.signal < d_plan.aligned_share * seen.repeating)
        return MISALIGNED;
    return seen.strength > d_plan.threshold ? DETECTED : HELD;
}

void receiver::label(record_state state, int64_t sample, int length, double* record) const
{
    record[STATE] = state;
    record[SAMPLE] = sample;
    record[TIME] = d_timeline.time_at(sample);
    record[GAPS] = d_timeline.gaps();
    record[LOSSES] = d_losses;
    record[PEAK] = 0;
    for (const auto* port : d_block)
        record[PEAK] = std::max<double>(record[PEAK], peak(port, length));
}

} // namespace gr::ris
