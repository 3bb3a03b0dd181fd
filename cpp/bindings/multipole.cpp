#include "sums/multipole.hpp"

#include "bindings/emitters.hpp"
#include "sums/block_sum.hpp"
#include "sums/near_field.hpp"
#include "sums/translation.hpp"

namespace fmmgas {
namespace {

const Quadtree::Level& level_of(const Quadtree& tree, int level) { return tree.levels.at(level); }

Basis basis_of(const Quadtree& tree, int level, const py::array& rows, double k, double scale,
               bool sampled) {
  require(rows.ndim() == 2 && rows.shape(0) == Index(level_of(tree, level).boxes.size()) &&
              (sampled || rows.shape(1) % 2),
          "one expansion per box is needed");
  return {k, scale, rows.shape(1), sampled};
}

Complex* field_of(const Quadtree& tree, Out& field) {
  require(field.size() == tree.targets.size(), "one value per target is needed");
  return field.mutable_data();
}

}  // namespace

void bind_multipole(py::module_& m) {
  const auto as_array = [](const std::vector<Index>& v) {
    return py::array_t<Index>(v.size(), v.data());
  };
  py::class_<Quadtree>(m, "Quadtree")
      .def(py::init([](In<double> sources, In<double> targets, double x, double y, double side,
                       std::vector<double> link_cost) {
             const Positions s = positions(sources), t = positions(targets);
             require(s.dim == 2 && t.dim == 2, "a quadtree is for 2D");
             return released([&] { return Quadtree(s, t, x, y, side, link_cost); });
           }),
           "sources"_a, "targets"_a, "x"_a, "y"_a, "side"_a, "link_cost"_a)
      .def_readonly("direct_reach", &Quadtree::direct_reach)
      .def_property_readonly("depth", [](const Quadtree& t) { return t.levels.size(); })
      .def("source_order", [=](const Quadtree& t) { return as_array(t.source_order); })
      .def("target_order", [=](const Quadtree& t) { return as_array(t.target_order); })
      .def(
          "boxes",
          [](const Quadtree& t, int level) {
            std::vector<int> rows;
            for (const Quadtree::Box& box : level_of(t, level).boxes)
              rows.insert(rows.end(), {box.parent, box.quadrant, !box.children.size()});
            return py::array_t<int>({Index(rows.size() / 3), Index(3)}, rows.data());
          },
          "level"_a)
      .def(
          "links",
          [](const Quadtree& t, int level) {
            const std::vector<Link>& links = level_of(t, level).links;
            return py::array_t<int>({Index(links.size()), Index(3)},
                                    reinterpret_cast<const int*>(links.data()));
          },
          "level"_a)
      .def(
          "form_multipoles",
          [](const Quadtree& t, int level, double k, double scale, bool sampled, In<Complex> q,
             Out rows, int threads) {
            const Basis basis = basis_of(t, level, rows, k, scale, sampled);
            const Complex* charges = values(q, t.sources.size());
            Complex* out = rows.mutable_data();
            released([&] { form_multipoles(t, level, basis, charges, out, threads); });
          },
          "level"_a, "k"_a, "scale"_a, "sampled"_a, "charges"_a, "rows"_a.noconvert(), "threads"_a)
      .def(
          "evaluate_locals",
          [](const Quadtree& t, int level, double k, double scale, bool sampled, In<Complex> rows,
             Out field, int threads) {
            const Basis basis = basis_of(t, level, rows, k, scale, sampled);
            Complex* out = field_of(t, field);
            released([&] { evaluate_locals(t, level, basis, rows.data(), out, threads); });
          },
          "level"_a, "k"_a, "scale"_a, "sampled"_a, "rows"_a, "field"_a.noconvert(), "threads"_a)
      .def(
          "near_block_sum",
          [](const Quadtree& t, double k, In<Complex> q, Out field, int threads) {
            const Index count = vector_count(q, t.sources.size());
            require(count > 0 && vector_count(field, t.targets.size()) == count,
                    "the counts differ");
            Complex* out = field.mutable_data();
            released([&] { add_near_block(t, k, q.data(), count, out, threads); });
          },
          "k"_a, "charges"_a, "field"_a.noconvert(), "threads"_a)
      .def(
          "near_emitters",
          [](const Quadtree& t, double k, In<Complex> q, bool gradient, int threads) {
            return emitted(q, 2, t.sources.size(), t.targets.size(), gradient,
                           [&](const EmitterJob& job) { add_near_emitters(t, k, job, threads); });
          },
          "k"_a, "strengths"_a, "gradient"_a, "threads"_a)
      .def(
          "near_sum",
          [](const Quadtree& t, double k, In<Complex> q, Out field, int threads) {
            const Complex* charges = values(q, t.sources.size());
            Complex* out = field_of(t, field);
            released([&] { add_near_field(t, k, charges, out, threads); });
          },
          "k"_a, "charges"_a, "field"_a.noconvert(), "threads"_a);
  m.def(
      "translate",
      [](In<int> links, In<Complex> operators, In<Complex> in, Out out, int threads) {
        const bool diagonal = operators.ndim() == 2;
        require(links.ndim() == 2 && links.shape(1) == 3 && in.ndim() == 2 && out.ndim() == 2 &&
                    operators.shape(1) == in.shape(1) &&
                    operators.shape(diagonal ? 1 : 2) == out.shape(1),
                "the operators do not fit the expansions");
        const Link* first = reinterpret_cast<const Link*>(links.data());
        const Index count = links.shape(0), in_width = in.shape(1), out_width = out.shape(1);
        Complex* rows = out.mutable_data();
        released([&] {
          translate(first, count, operators.data(), diagonal, in.data(), in_width, rows, out_width,
                    threads);
        });
      },
      "links"_a, "operators"_a, "rows"_a, "out"_a.noconvert(), "threads"_a);
  m.def(
      "translate_on_axis",
      [](In<int> links, In<double> turns, In<int> lengths, std::vector<In<Complex>> operators,
         In<Complex> in, Out out, int threads) {
        require(links.ndim() == 2 && links.shape(1) == 3 && in.ndim() == 3 &&
                    in.size() == out.size() && turns.size() == lengths.size() * 4 * in.shape(2),
                "the operators do not fit the expansions");
        Axes axes{in.shape(2), turns.data(), lengths.data(), {}};
        for (const In<Complex>& entries : operators)
          axes.operators.push_back({entries.data(), entries.shape(2)});
        const Link* first = reinterpret_cast<const Link*>(links.data());
        const Index count = links.shape(0);
        Complex* rows = out.mutable_data();
        released([&] { translate_on_axis(first, count, axes, in.data(), rows, threads); });
      },
      "links"_a, "turns"_a, "lengths"_a, "operators"_a, "rows"_a, "out"_a.noconvert(), "threads"_a);
  m.def(
      "hankel_series",
      [](double z, double z_rest, double scale, Complex h0, Complex h1, Index count) {
        require(count >= 2, "two orders at least are needed");
        return filled(count, [&](Complex* out) {
          out[0] = h0, out[1] = h1 * scale;
          extend_hankel((long double)z + z_rest, scale, out, count);
        });
      },
      "z"_a, "z_rest"_a, "scale"_a, "h0"_a, "h1"_a, "count"_a);
}

}  // namespace fmmgas
