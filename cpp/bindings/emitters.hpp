// What the bindings of the sums of charges and dipoles share.
#pragma once
#include "bindings/convert.hpp"
#include "sums/emitters.hpp"

namespace fmmgas {

// A new array of waves, to which work(job) adds.
template <class Work>
Out emitted(const In<Complex>& strengths, int dim, Index sources, Index targets, bool gradient,
            Work work) {
  require(strengths.ndim() == 3 && strengths.shape(2) == sources &&
              (strengths.shape(1) == 1 || strengths.shape(1) == 1 + dim),
          "strengths must go by set, part and source");
  const int wanted = gradient ? 1 + dim : 1;
  Out out({strengths.shape(0), Index(wanted), targets});
  const EmitterJob job{strengths.data(), out.mutable_data(), strengths.shape(0),
                       int(strengths.shape(1)), wanted};
  released([&] {
    std::fill_n(job.waves, job.sets * wanted * targets, 0);
    work(job);
  });
  return out;
}

}  // namespace fmmgas
