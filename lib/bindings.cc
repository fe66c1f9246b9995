// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/ris/front_end.h>

#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::ris;

namespace
{

using complex_array = py::array_t<gr_complex, py::array::c_style | py::array::forcecast>;

template <typename Field> void read(const py::handle& source, const char* name, Field& field)
{
    field = source.attr(name).cast<Field>();
}

void read(const py::handle& source, const char* name, std::vector<gr_complex>& field)
{
    const auto table = source.attr(name).cast<complex_array>();
    field.assign(table.data(), table.data() + table.size());
}

#define READ(field) read(source, #field, copy.field)

//! Copies a phy.lock.Lock, if it is one.
std::shared_ptr<const lock> lock_from(py::object source)
{
    if (source.is_none())
        return nullptr;
    lock copy;
    READ(is_inverted), READ(lags), READ(waves), READ(fitters);
    source = source.attr("taps");
    READ(curvature), READ(mix), READ(matched), READ(slopes), READ(noise_gain);
    read(source, "short", copy.short_pilots);
    return std::make_shared<lock>(std::move(copy));
}

//! Copies a phy.scout.Finding.
finding finding_from(const py::object& source)
{
    finding copy;
    copy.verdict = verdict(source.attr("verdict").cast<int>());
    READ(signs), READ(detail), READ(skew), READ(delay), READ(offset);
    copy.lock = lock_from(source.attr("lock"));
    return copy;
}

//! Copies a phy.design.Design.
design design_from(const py::object& source)
{
    design copy;
    READ(n_tx), READ(n_rx), READ(half), READ(period), READ(snapshot), READ(retry);
    READ(longest_pause), READ(misaligned_limit), READ(samp_rate), READ(hold), READ(threshold);
    READ(tolerance), READ(deviations), READ(memory);
    READ(timing_start), READ(timing_floor), READ(timing_limit), READ(drift_walk);
    READ(carrier_start), READ(carrier_walk), READ(phase_floor);
    copy.lock = lock_from(source.attr("lock"));

    // pybind11's wrappers take the interpreter's lock whenever they are copied or destroyed.
    using expectation = std::optional<std::pair<double, double>>;
    std::function<std::function<py::object(py::object, expectation)>()> make;
    read(source, "scout", make);
    const std::vector<py::ssize_t> shape{copy.n_rx, copy.snapshot};
    copy.scout = [make, shape]() -> scout {
        return [look = make(), shape](const std::vector<gr_complex>& samples, expectation at) {
            py::gil_scoped_acquire held;
            return finding_from(look(complex_array(shape, samples.data()), at));
        };
    };
    return copy;
}

#undef READ

} // namespace

PYBIND11_MODULE(_native, module)
{
    py::module::import("gnuradio.gr");
    py::class_<front_end, gr::block, gr::basic_block, front_end::sptr>(module, "front_end")
        .def(
            py::init([](const py::object& source) { return front_end::make(design_from(source)); }),
            py::arg("design"));
}
