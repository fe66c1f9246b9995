// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <cstdint>

namespace gr::ris
{

struct stamp {
    int64_t sample;
    double seconds, fraction, rate;
};

//! The time of each sample, as in python/ris/phy/timeline.py.
class timeline
{
public:
    explicit timeline(double samp_rate) : d_samp_rate(samp_rate), d_last{0, 0, 0, samp_rate} {}

    int64_t gaps() const { return d_gaps; }

    double time_at(int64_t sample) const
    {
        return d_last.seconds + d_last.fraction + (sample - d_last.sample) / d_last.rate;
    }

    double shift_at(int64_t sample) const
    {
        return is_disputed() ? (sample - d_last.sample) * (1 / d_samp_rate - 1 / d_last.rate) : 0;
    }

    bool breaks_at(const stamp& next) const
    {
        return !d_is_stamped || (next.rate != 0 && next.rate != d_last.rate) || lost(next) != 0;
    }

    double restart(stamp next)
    {
        const double missing = d_is_stamped ? lost(next) : 0;
        d_gaps += missing != 0;
        if (next.rate == 0)
            next.rate = d_last.rate;
        d_last = next;
        d_is_stamped = true;
        return missing;
    }

private:
    bool is_disputed() const { return std::abs(d_last.rate - d_samp_rate) > 0.01 * d_samp_rate; }

    double lost(const stamp& next) const
    {
        const double elapsed = (next.seconds - d_last.seconds) + (next.fraction - d_last.fraction);
        double missing = elapsed * d_last.rate - (next.sample - d_last.sample);
        if (is_disputed() && std::abs(missing) >= 0.5) {
            missing = elapsed * d_samp_rate - (next.sample - d_last.sample);
            return std::abs(missing) >= 1 ? missing : 0;
        }
        return std::abs(missing) >= 0.5 ? missing : 0;
    }

    double d_samp_rate;
    stamp d_last;
    bool d_is_stamped = false;
    int64_t d_gaps = 0;
};

} // namespace gr::ris
