// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>
#include <gnuradio/block.h>

#include <functional>
#include <optional>
#include <utility>
#include <vector>

namespace gr::ris
{

// What a record is about, and its fields. python/ris/phy/design.py explains them.
enum record_state { SEARCHING, MISALIGNED, HELD, DETECTED };
enum record_field {
    STATE,
    SAMPLE,
    TIME,
    GAPS,
    LOSSES,
    PEAK,
    OFFSET,
    DRIFT,
    SIGNAL,
    NOISE,
    VARIANCE,
    CHANNEL
};

//! The tables and constants of python/ris/phy/design.py, under the same names.
struct design {
    int n_tx = 0, n_rx = 0, half = 0, snapshot = 0, retry = 0, misaligned_limit = 0;
    double samp_rate = 0, hold = 0, threshold = 0, curvature = 0, aligned_share = 0;
    std::pair<double, double> timing_start;
    double timing_floor = 0, timing_limit = 0, drift_walk = 0;
    double carrier_start = 0, carrier_walk = 0, phase_floor = 0;
    std::vector<gr_complex> matched, slopes, short_pilots;
    std::vector<double> noise_gain;
    //! Takes a snapshot, port after port. Gives the delay and the carrier offset, if any.
    std::function<std::optional<std::pair<double, double>>(const std::vector<gr_complex>&)> acquire;

    int steps() const { return static_cast<int>(noise_gain.size()); }
    int width() const { return CHANNEL + 2 * n_rx * n_tx; }
};

/*!
 * \brief The channel estimator's work on every sample: n_rx streams in, a record per frame out.
 *
 * Only acquisition calls back to Python, so a locked receiver never waits for the interpreter.
 * This is a part of ris.channel_estimator and no interface of its own.
 */
class __GR_ATTR_EXPORT front_end : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<front_end>;
    static sptr make(design plan);
};

} // namespace gr::ris
