// fmmgas._core
#include "bindings/convert.hpp"
#include "core/blas.hpp"
#include "core/dispatch.hpp"

using namespace fmmgas;

PYBIND11_MODULE(_core, m) {
  m.def("instruction_sets", instruction_sets);
  m.def("select_instruction_set", select_instruction_set, "name"_a);
  m.def("link_blas", [](const py::kwargs& addresses) {
    link_blas(addresses.cast<std::map<std::string, std::uintptr_t>>());
  });
  m.def(
      "limit_helper_threads",
      [](const std::vector<std::uintptr_t>& addresses) {
        std::vector<ThreadLimit> setters;
        for (const auto address : addresses)
          setters.push_back(reinterpret_cast<ThreadLimit>(address));
        limit_helper_threads(std::move(setters));
      },
      "setters"_a);
  m.def(
      "trace_loops", [](std::uintptr_t address) { trace_loops(reinterpret_cast<Tracer>(address)); },
      "tracer"_a);
  m.def(
      "call_on_threads",
      [](const py::function& work, int threads) {
        released([&] {
          parallel_for(threads, threads, [&](Index) {
            const py::gil_scoped_acquire acquire;
            work();
          });
        });
      },
      "work"_a, "threads"_a);
  bind_direct(m);
  bind_multipole(m);
  bind_mesh(m);
  bind_factors(m);
  bind_dissection(m);
  bind_patches(m);
  bind_guides(m);
  bind_cubes(m);
  bind_cube_leaves(m);
}
