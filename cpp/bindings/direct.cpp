#include "sums/direct.hpp"

#include "bindings/emitters.hpp"
#include "sums/block_sum.hpp"
#include "sums/radial_table.hpp"

namespace fmmgas {

void bind_direct(py::module_& m) {
  m.def(
      "mutual_sum",
      [](In<double> x, double k, In<Complex> q, int threads) {
        const Positions p = positions(x);
        const Complex* charges = values(q, p.size);
        return filled(p.size, [&](Complex* out) { mutual_sum(p, k, charges, out, threads); });
      },
      "points"_a, "k"_a, "charges"_a, "threads"_a);
  m.def(
      "mutual_block_sum",
      [](In<double> x, double k, In<Complex> q, int threads) {
        const Positions p = positions(x);
        return transformed(q, p.size, [&](Complex* out, Index count) {
          mutual_block_sum(p, k, q.data(), count, out, threads);
        });
      },
      "points"_a, "k"_a, "charges"_a, "threads"_a);
  py::class_<PairTable>(m, "PairTable")
      .def(py::init([](In<double> x, double k, int threads) {
             const Positions p = positions(x);
             return released([&] { return PairTable(p, k, threads); });
           }),
           "points"_a, "k"_a, "threads"_a)
      .def(
          "sum",
          [](const PairTable& table, In<Complex> q, int threads) {
            const Complex* charges = values(q, table.size());
            return filled(table.size(), [&](Complex* out) { table.sum(charges, out, threads); });
          },
          "charges"_a, "threads"_a);
  m.def(
      "target_sum",
      [](In<double> x, In<double> y, double k, In<Complex> q, int threads) {
        const Positions p = positions(x), t = positions(y);
        const Complex* charges = values(q, p.size);
        require(p.dim == t.dim, "dimensions differ");
        return filled(t.size, [&](Complex* out) { target_sum(p, t, k, charges, out, threads); });
      },
      "sources"_a, "targets"_a, "k"_a, "charges"_a, "threads"_a);
  m.def(
      "emitter_sum",
      [](In<double> x, In<double> y, double k, In<Complex> q, bool gradient, int threads) {
        const Positions p = positions(x), t = positions(y);
        require(p.dim == t.dim, "dimensions differ");
        return emitted(q, p.dim, p.size, t.size, gradient,
                       [&](const EmitterJob& job) { add_direct_emitters(p, t, k, job, threads); });
      },
      "sources"_a, "targets"_a, "k"_a, "strengths"_a, "gradient"_a, "threads"_a);
  m.def(
      "single_matrix",
      [](In<double> x, In<double> y, double k) {
        const Positions p = positions(x), t = positions(y);
        require(p.dim == t.dim, "dimensions differ");
        py::array_t<std::complex<float>> matrix({p.size, t.size});
        std::complex<float>* out = matrix.mutable_data();
        released([&] { single_matrix(p, t, k, out); });
        return matrix;
      },
      "targets"_a, "sources"_a, "k"_a);
  m.def(
      "tabulate",
      [](In<double> x, In<double> y, In<Complex> powers, double unit, Index first, int threads) {
        const Positions t = positions(x), p = positions(y);
        require(p.dim == t.dim && powers.ndim() == 2 && powers.shape(1) == RadialTable::kTerms,
                "the points or the table are amiss");
        const RadialTable table{unit, first, powers.shape(0), powers.data()};
        Out matrix({t.size, p.size});
        Complex* out = matrix.mutable_data();
        released([&] { tabulate(table, t, p, out, threads); });
        return matrix;
      },
      "targets"_a, "sources"_a, "powers"_a, "unit"_a, "first"_a, "threads"_a);
  m.def(
      "wave_sum",
      [](In<double> x, In<double> waves, In<Complex> q, int threads) {
        const Positions p = positions(x), w = positions(waves);
        const Complex* charges = values(q, p.size);
        require(p.dim == w.dim, "dimensions differ");
        return filled(w.size, [&](Complex* out) { wave_sum(p, w, charges, out, threads); });
      },
      "points"_a, "waves"_a, "charges"_a, "threads"_a);
  m.def(
      "two_way_wave_sum",
      [](In<double> x, In<double> waves, In<Complex> q, int threads) {
        const Positions p = positions(x), w = positions(waves);
        const Complex* charges = values(q, p.size);
        require(p.dim == w.dim, "dimensions differ");
        return filled(2 * w.size,
                      [&](Complex* out) { two_way_wave_sum(p, w, charges, out, threads); });
      },
      "points"_a, "waves"_a, "charges"_a, "threads"_a);
  m.def(
      "pair_moments",
      [](In<double> x, double k, In<Complex> q, int threads) {
        const Positions p = positions(x);
        const Complex* charges = values(q, p.size);
        return released([&] { return pair_moments(p, k, charges, threads); });
      },
      "points"_a, "k"_a, "charges"_a, "threads"_a);
}

}  // namespace fmmgas
