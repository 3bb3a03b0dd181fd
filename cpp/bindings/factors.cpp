#include "bindings/convert.hpp"
#include "skeleton/skeleton.hpp"
#include "sums/direct.hpp"

namespace fmmgas {

void bind_factors(py::module_& m) {
  py::class_<SymmetricFactor>(m, "SymmetricFactor")
      .def(py::init([](const PairTable& pairs, double diagonal, int threads) {
             const auto column = [&](Index j, Split out) {
               pairs.below(j, {out.re + 1, out.im + 1});
               out.re[0] = diagonal, out.im[0] = 1;
             };
             return released([&] { return SymmetricFactor(pairs.size(), column, threads); });
           }),
           "pairs"_a, "diagonal"_a, "threads"_a)
      .def(py::init([](In<double> x, double k, double diagonal, int threads, py::object progress) {
             const Positions p = positions(x);
             return released([&] { return SymmetricFactor::foldy_lax(p, k, diagonal, threads); },
                             progress);
           }),
           "points"_a, "k"_a, "diagonal"_a, "threads"_a, "progress"_a)
      .def(
          "solve",
          [](const SymmetricFactor& f, In<Complex> v, int threads) {
            return transformed(v, f.size(),
                               [&](Complex* x, Index count) { f.solve(x, count, threads); });
          },
          "vectors"_a, "threads"_a);
  py::class_<Skeleton>(m, "Skeleton")
      .def(py::init([](In<double> x, double k, double diagonal, double tolerance, Index leaf,
                       double single_below, int threads, py::object progress) {
             const Positions p = positions(x);
             require(leaf >= 4 && tolerance > 0, "the leaf size or the tolerance is too small");
             const Skeleton::Options options{k, diagonal, tolerance, single_below, leaf};
             return released([&] { return std::make_unique<Skeleton>(p, options, threads); },
                             progress);
           }),
           "points"_a, "k"_a, "diagonal"_a, "tolerance"_a, "leaf"_a, "single_below"_a, "threads"_a,
           "progress"_a)
      .def(
          "solve",
          [](const Skeleton& f, In<Complex> v, int threads) {
            return transformed(v, f.size(),
                               [&](Complex* x, Index count) { f.solve(x, count, threads); });
          },
          "vectors"_a, "threads"_a)
      .def_property_readonly("bytes", &Skeleton::bytes)
      .def_property_readonly("fronts", &Skeleton::fronts);
}

}  // namespace fmmgas
