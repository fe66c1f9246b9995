// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/ris/front_end.h>

#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using gr::ris::design;
using gr::ris::front_end;

namespace
{

using complex_array = py::array_t<gr_complex, py::array::c_style | py::array::forcecast>;

//! Copies a phy.design.Design.
design from_python(const py::object& source)
{
    design plan;
    const auto read = [&source](const char* name, auto& field) {
        field = source.attr(name).cast<std::decay_t<decltype(field)>>();
    };
    const auto read_table = [&source](const char* name, std::vector<gr_complex>& field) {
        const auto table = source.attr(name).cast<complex_array>();
        field.assign(table.data(), table.data() + table.size());
    };
#define READ(field) read(#field, plan.field)
    READ(n_tx), READ(n_rx), READ(half), READ(snapshot), READ(retry), READ(misaligned_limit);
    READ(samp_rate), READ(hold), READ(threshold), READ(curvature), READ(aligned_share);
    READ(timing_start), READ(timing_floor), READ(timing_limit), READ(drift_walk);
    READ(carrier_start), READ(carrier_walk), READ(phase_floor), READ(noise_gain);
#undef READ
    read_table("matched", plan.matched);
    read_table("slopes", plan.slopes);
    read_table("short", plan.short_pilots);

    // pybind11's wrapper takes the interpreter's lock whenever it is copied or destroyed.
    std::function<std::optional<std::pair<double, double>>(py::object)> acquire;
    read("acquire", acquire);
    const std::vector<py::ssize_t> shape{plan.n_rx, plan.snapshot};
    plan.acquire = [acquire, shape](const std::vector<gr_complex>& snapshot) {
        py::gil_scoped_acquire lock;
        return acquire(complex_array(shape, snapshot.data()));
    };
    return plan;
}

} // namespace

PYBIND11_MODULE(_native, module)
{
    py::module::import("gnuradio.gr");
    py::class_<front_end, gr::block, gr::basic_block, front_end::sptr>(module, "front_end")
        .def(
            py::init([](const py::object& source) { return front_end::make(from_python(source)); }),
            py::arg("design"));
}
