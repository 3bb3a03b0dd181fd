#include "sums/quadtree.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

struct Item {
  double x, y;
  Index index;
};

std::vector<Item> items_of(Positions points) {
  std::vector<Item> items(points.size);
  for (Index i = 0; i < points.size; ++i) items[i] = {points[i][0], points[i][1], i};
  return items;
}

// Quadrant 2 (x >= centre) + (y >= centre) takes [bounds[q], bounds[q + 1]).
std::array<Index, 5> quarter(std::vector<Item>& items, Range range, double x, double y) {
  const auto split = [&](Index begin, Index end, auto below) {
    return std::partition(items.begin() + begin, items.begin() + end, below) - items.begin();
  };
  const auto under = [&](const Item& p) { return p.y < y; };
  const Index middle = split(range.begin, range.end, [&](const Item& p) { return p.x < x; });
  return {range.begin, split(range.begin, middle, under), middle, split(middle, range.end, under),
          range.end};
}

void unpack(const std::vector<Item>& items, std::vector<Index>& order, PointList& points) {
  order.reserve(items.size());
  for (const Item& item : items) order.push_back(item.index), points.push_back({item.x, item.y, 0});
}

// Splitting a pair leaves about 12 links and a quarter of the direct work.
constexpr double kLinksPerSplit = 16;
// Links between huge boxes are dear, but such a box may hold a small cluster that pays to find.
constexpr double kMostPairs = 1e6;

}  // namespace

Quadtree::Quadtree(Positions source_positions, Positions target_positions, double x, double y,
                   double side, const std::vector<double>& link_cost) {
  mutual = source_positions.data == target_positions.data &&
           source_positions.size == target_positions.size;
  std::vector<Item> from = items_of(source_positions), to;
  if (!mutual) to = items_of(target_positions);
  levels.push_back({side, {Box{x, y, {0, source_positions.size}, {0, target_positions.size}}}, {}});
  // For each box: the boxes that touch it, and the sources that it or an ancestor sums directly.
  std::vector<std::vector<int>> touching{{0}};
  std::vector<std::vector<Range>> direct(1);
  Index settled = 0;

  for (std::size_t depth = 0; !levels[depth].boxes.empty(); ++depth) {
    Watch::check();
    std::vector<Box>& boxes = levels[depth].boxes;
    const auto pairs = [](const Box& t, const Box& s) {
      return double(t.targets.size()) * s.sources.size();
    };
    const bool deepest = depth + 1 >= link_cost.size();
    std::vector<char> split(boxes.size());
    for (std::size_t t = 0; t < boxes.size(); ++t) {
      std::vector<int> open;
      for (const int s : touching[t])
        if (!deepest &&
            pairs(boxes[t], boxes[s]) > std::min(kMostPairs, kLinksPerSplit * link_cost[depth + 1]))
          open.push_back(s), split[t] = split[s] = true;
        else
          direct[t].push_back(boxes[s].sources);
      touching[t] = std::move(open);
    }

    Level next{levels[depth].side / 2, {}, {}};
    for (std::size_t b = 0; b < boxes.size(); ++b) {
      Box& box = boxes[b];
      if (!split[b]) {
        settled += box.sources.size() + box.targets.size();
        if (box.targets.size()) leaves.push_back({box.targets, std::move(direct[b])});
        continue;
      }
      const auto s = quarter(from, box.sources, box.x, box.y);
      const auto t = mutual ? s : quarter(to, box.targets, box.x, box.y);
      box.children.begin = next.boxes.size();
      for (int q = 0; q < 4; ++q)
        if (s[q + 1] > s[q] || t[q + 1] > t[q])
          next.boxes.push_back({box.x + (q / 2 - 0.5) * next.side,
                                box.y + (q % 2 - 0.5) * next.side,
                                {s[q], s[q + 1]},
                                {t[q], t[q + 1]},
                                int(b),
                                q});
      box.children.end = next.boxes.size();
    }

    if (!direct_reach && 20 * settled >= source_positions.size + target_positions.size)
      direct_reach = levels[depth].side;

    std::vector<std::vector<int>> next_touching(next.boxes.size());
    std::vector<std::vector<Range>> next_direct(next.boxes.size());
    for (std::size_t t = 0; t < next.boxes.size(); ++t) {
      const Box& target = next.boxes[t];
      if (!target.targets.size()) continue;
      next_direct[t] = direct[target.parent];
      for (const int uncle : touching[target.parent])
        for (Index s = boxes[uncle].children.begin; s < boxes[uncle].children.end; ++s) {
          const Box& source = next.boxes[s];
          if (!source.sources.size()) continue;
          const int dx = std::lround((target.x - source.x) / next.side);
          const int dy = std::lround((target.y - source.y) / next.side);
          if (std::abs(dx) <= 1 && std::abs(dy) <= 1)
            next_touching[t].push_back(s);
          else if (pairs(target, source) < link_cost[depth + 1])
            next_direct[t].push_back(source.sources);
          else
            next.links.push_back({int(t), int(s), 7 * (dx + 3) + dy + 3});
        }
    }
    touching = std::move(next_touching), direct = std::move(next_direct);
    levels.push_back(std::move(next));
  }
  levels.pop_back();
  std::sort(leaves.begin(), leaves.end(),
            [](const Leaf& a, const Leaf& b) { return a.targets.begin < b.targets.begin; });
  unpack(from, source_order, sources);
  unpack(mutual ? from : to, target_order, targets);
}

}  // namespace fmmgas
