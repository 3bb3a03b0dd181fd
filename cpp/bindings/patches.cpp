#include "patches/patches.hpp"

#include "bindings/convert.hpp"

namespace fmmgas {

void bind_patches(py::module_& m) {
  py::class_<PatchSum>(m, "PatchSum")
      .def(py::init([](Index n, In<Index> members) {
             require(n >= 0 && members.ndim() == 2, "the members must go by patch");
             const Index count = members.shape(0), size = members.shape(1);
             return released(
                 [&] { return std::make_unique<PatchSum>(n, members.data(), count, size); });
           }),
           "n"_a, "members"_a)
      .def(
          "set",
          [](PatchSum& sum, Index patch, ArrayOf<SingleComplex> matrix, In<float> weights) {
            const ViewOf<SingleComplex> entries = view(matrix);
            require(0 <= patch && patch < sum.count() && entries.rows == sum.size() &&
                        entries.cols == sum.size() && weights.size() == sum.size(),
                    "a patch, its matrix and its weights are needed");
            released([&] { sum.set(patch, entries, weights.data()); });
          },
          "patch"_a, "matrix"_a, "weights"_a)
      .def(
          "apply",
          [](const PatchSum& sum, In<Complex> vectors, int threads) {
            return transformed(vectors, sum.points(), [&](Complex* data, Index width) {
              sum.apply(data, width, threads);
            });
          },
          "vectors"_a, "threads"_a);
}

}  // namespace fmmgas
