// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver.h"

#include <gnuradio/io_signature.h>

#include <algorithm>
#include <stdexcept>

namespace gr::ris
{
namespace
{

class front_end_impl : public front_end
{
public:
    explicit front_end_impl(design plan)
        : gr::block("ris_front_end", io_signature::make(plan.n_rx, plan.n_rx, sizeof(gr_complex)),
                    io_signature::make(1, 1, plan.width() * sizeof(double))),
          d_plan(std::move(plan)), d_receiver(d_plan)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    bool start() override
    {
        if (nitems_read(0) == 0) // a restarted flowgraph counts from 0 again
            d_receiver.emplace(d_plan);
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_receiver->needed());
    }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& ports,
                     gr_vector_void_star& outputs) override
    {
        const int count = *std::min_element(available.begin(), available.end());
        auto* records = static_cast<double*>(outputs[0]);
        const auto [used, made] =
            d_receiver->process(ports, count, nitems_read(0), stamps(count), records, room);
        consume_each(used);
        return made;
    }

private:
    //! UHD's time stamps in the next count samples. Malformed ones are passed over.
    std::vector<stamp> stamps(int count)
    {
        std::vector<tag_t> times, rates;
        get_tags_in_window(times, 0, 0, count, d_time_key);
        std::vector<stamp> found;
        for (const auto& time : times) {
            const auto& value = time.value;
            const uint64_t offset = time.offset;
            if (!pmt::is_tuple(value) || pmt::length(value) != 2)
                continue;
            const auto seconds = pmt::tuple_ref(value, 0), fraction = pmt::tuple_ref(value, 1);
            if (!pmt::is_uint64(seconds) || !pmt::is_real(fraction))
                continue;
            stamp next{int64_t(offset), double(pmt::to_uint64(seconds)), pmt::to_double(fraction),
                       0};
            get_tags_in_range(rates, 0, offset, offset + 1, d_rate_key);
            for (const auto& rate : rates)
                if (pmt::is_real(rate.value) && pmt::to_double(rate.value) >= 1 &&
                    pmt::to_double(rate.value) <= 1e10)
                    next.rate = pmt::to_double(rate.value);
            if (std::isfinite(next.fraction))
                found.push_back(next);
        }
        return found;
    }

    const pmt::pmt_t d_time_key = pmt::intern("rx_time"), d_rate_key = pmt::intern("rx_rate");
    const design d_plan;
    std::optional<receiver> d_receiver;
};

} // namespace

front_end::sptr front_end::make(design plan)
{
    const bool fits = plan.n_tx > 0 && plan.n_rx > 0 && plan.period > 0 && plan.half > 0 &&
                      plan.half % plan.period == 0 && plan.snapshot >= 2 * plan.half &&
                      plan.retry > 0 && plan.longest_pause >= plan.snapshot && plan.scout;
    if (!fits)
        throw std::invalid_argument("ris front end: the design's sizes do not fit each other");
    return gnuradio::make_block_sptr<front_end_impl>(std::move(plan));
}

} // namespace gr::ris
