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
    explicit timeline(double samp_rate) : d_last{0, 0, 0, samp_rate} {}

    int64_t gaps() const { return d_gaps; }

    double time_at(int64_t sample) const
    {
        return d_last.seconds + d_last.fraction + (sample - d_last.sample) / d_last.rate;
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
    double lost(const stamp& next) const
    {
        const double elapsed = (next.seconds - d_last.seconds) + (next.fraction - d_last.fraction);
        const double missing = elapsed * d_last.rate - (next.sample - d_last.sample);
        return std::abs(missing) >= 0.5 ? missing : 0;
    }

    stamp d_last;
    bool d_is_stamped = false;
    int64_t d_gaps = 0;
};

} // namespace gr::ris
