#include "dissection/merge.hpp"

namespace fmmgas {

template <class T>
void merge(const std::vector<Part>& parts, Index inner, ViewOf<T> kept, ViewOf<T> response,
           int threads) {
  const SubnormalsAsZero mode;
  const MatrixOf<T> own(inner, inner), y(kept.rows, inner), z(kept.rows, inner);
  gather(parts, 0, 0, own, threads);
  const Pivots<T> pivots(own, threads);
  gather(parts, inner, 0, z, threads);
  pivots.split(z, y, z, threads);
  gather(parts, inner, inner, kept, threads);
  subtract_product(z, y, kept, kept, true, threads);
  if (response.rows) pivots.respond(z, response, threads);
}

template void merge(const std::vector<Part>&, Index, View, View, int);
template void merge(const std::vector<Part>&, Index, ViewOf<Complex>, ViewOf<Complex>, int);

}  // namespace fmmgas
