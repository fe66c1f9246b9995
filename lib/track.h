// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>

namespace gr::ris
{

//! The Kalman filter of python/ris/phy/track.py.
struct track {
    double value = 0, variance = 0, slope_variance = 0, walk = 0, slope_walk = 0;
    double slope = 0, covariance = 0;
    int outliers = 0;

    void advance(double samples)
    {
        const double spread = slope_variance + slope_walk * samples / 3;
        value += slope * samples;
        variance += samples * (walk + 2 * covariance + samples * spread);
        covariance += samples * (slope_variance + slope_walk * samples / 2);
        slope_variance += slope_walk * samples;
    }

    void correct(double error, double error_variance)
    {
        constexpr double outlier = 9;
        constexpr int patience = 3;
        const bool is_outlier = error * error > outlier * (variance + error_variance);
        outliers = is_outlier ? std::min(outliers + 1, patience) : 0;
        if (outliers >= patience) {
            variance *= 4;
            covariance *= 4;
            slope_variance *= 4;
        }
        const double total = std::max(variance + error_variance, error * error / outlier);
        const double gain = variance / total, slope_gain = covariance / total;
        value += gain * error;
        slope += slope_gain * error;
        slope_variance -= slope_gain * covariance;
        covariance *= 1 - gain;
        variance *= 1 - gain;
    }
};

} // namespace gr::ris
