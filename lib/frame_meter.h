// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/ris/front_end.h>
#include <volk/volk_alloc.hh>

namespace gr::ris
{

struct reading {
    double signal = 0, repeating = 0, noise = 0, strength = 0;
    double delay_error = 0, delay_variance = 0, turn_error = 0;
};

//! The work on every sample of one frame, as in python/ris/phy/frame.py.
class frame_meter
{
public:
    explicit frame_meter(const design& plan);

    //! Reads 2 * half samples of each port, and writes n_rx * n_tx entries to channel.
    reading measure(const gr_complex* const* ports, int step, double offset, gr_complexd* channel);

private:
    //! One row per transmit antenna, with the carrier taken out, and each row's sum.
    struct correlator {
        correlator(const std::vector<gr_complex>& table, const design& plan, int length);
        void tune(int step, double offset);
        gr_complexd apply(int tx, const gr_complex* samples, gr_complexd dc = 0) const;

        const std::vector<gr_complex>& table;
        int n_tx, period, length;
        volk::vector<gr_complex> carrier, taps;
        std::vector<gr_complexd> leaks;
    };

    struct antenna {
        gr_complexd dc, echo;
        double signal, noise;
    };

    const design& d_plan;
    correlator d_matched, d_slopes, d_short;
    volk::vector<gr_complex> d_change;
    std::vector<gr_complexd> d_early, d_late;
    std::vector<antenna> d_antennas;
};

//! The largest real or imaginary part, by magnitude.
float peak(const gr_complex* samples, int count);

} // namespace gr::ris
