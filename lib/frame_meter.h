// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/ris/front_end.h>
#include <volk/volk_alloc.hh>

#include <tuple>

namespace gr::ris
{

//! The fields that are not in `ports` are sums over them.
struct reading {
    struct port {
        const gr_complex* frame;
        gr_complexd dc, echo, stray;
        double signal, noise, stray_power;
    };
    std::vector<port> ports;
    gr_complexd stray;
    double signal = 0, noise = 0, stray_power = 0, strength = 0;
    double delay_error = 0, delay_variance = 0, turn_error = 0;
    float peak = 0;
};

//! The work on every sample of one frame, as in python/ris/phy/frame.py.
class frame_meter
{
public:
    frame_meter(const design& plan, std::shared_ptr<const lock> how);

    //! Reads 2 * half samples of each port, and writes the record's channel and variances.
    const reading& measure(const gr_complex* const* ports, int step, double offset, double* record);

private:
    //! The carrier, to be taken out about the middle of so many samples.
    struct carrier {
        explicit carrier(int length) : samples(length) {}
        //! Gives the turn over half the length.
        gr_complexd tune(double offset);

        volk::vector<gr_complex> samples;
        double made_for = 1; // an offset that none has
    };

    //! One row per transmit antenna, with the carrier taken out, and each row's sum.
    struct correlator {
        correlator(const std::vector<gr_complex>& table, int n_tx, int period, const carrier& wave);
        void tune(int step, int roll);

        const std::vector<gr_complex>& table;
        const carrier& wave;
        int n_tx, period, length;
        volk::vector<gr_complex> taps;
        std::vector<gr_complexd> leaks;
        std::tuple<int, int, double> made_for{-1, 0, 0};
    };

    //! A port's whole samples of lag, and its fractional delay.
    std::pair<int, int> place(int rx, int step) const;
    const gr_complex* cleaned(int rx, const gr_complex* frame);
    void take_out_tones(const gr_complex* frame, const gr_complex* rest, gr_complex* out);
    gr_complexd measure_port(reading::port& at, gr_complexd middle, gr_complexd* channel);
    void measure_delay(int rx, int step, gr_complexd middle, const gr_complexd* channel);
    void measure_short(int step, double offset, gr_complexd* channel);

    const design& d_plan;
    const std::shared_ptr<const lock> d_lock;
    const int d_tones; // with DC, if there are any
    bool d_is_mixed = false;
    carrier d_carrier, d_short_carrier;
    correlator d_matched, d_slopes, d_short;
    volk::vector<gr_complex> d_upright, d_rest, d_cleaned;
    std::vector<gr_complex> d_parts;
    std::vector<gr_complexd> d_early, d_late;
    reading d_seen;
};

} // namespace gr::ris
