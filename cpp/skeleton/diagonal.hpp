// The scatterers' part of M/I0. The whole is Re h between the points of different scatterers,
// i Im h between all points, and this. It is real unless there is loss.
#pragma once
#include <algorithm>
#include <array>

#include "core/arrays.hpp"

namespace fmmgas {

struct Diagonal {
  // A point's scatterer has the points [first, end), and the point's row starts at `offset`.
  struct Row {
    Index first, end, offset;
  };

  // With no rows, each point is a scatterer: of its own value, or all of the one value.
  std::vector<Complex> values;
  std::vector<Row> rows;

  Row row(Index i) const {
    return rows.empty() ? Row{i, i + 1, values.size() > 1 ? i : 0} : rows[i];
  }
  Complex operator()(Index i, Index j) const { return values[row(i).offset + j - row(i).first]; }
  bool has_loss() const {
    return std::any_of(values.begin(), values.end(), [](Complex x) { return x.imag() != 0; });
  }
  // From column j of h, from its diagonal down, to that of M/I0.
  void complete(Index j, Split column) const {
    column.im[0] = 1;
    for (Index i = j; i < row(j).end; ++i)
      column.re[i - j] = (*this)(j, i).real(), column.im[i - j] += (*this)(j, i).imag();
  }
};

}  // namespace fmmgas
