#pragma once

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <vector>

namespace stmf {

// A CopyOnWriteMap is an ordered map whose copies share the entries that they have in common. Copying it, changing an
// entry and finding what changed each cost about a hundredth as much as visiting every entry. Any change invalidates
// its iterators.
template <class Key, class T>
class CopyOnWriteMap {
public:
    using Entry = std::pair<Key, T>;

private:
    // The entries are kept in sorted runs. Neither a run nor an entry is ever changed in place, so other threads may
    // read their own copies of the map.
    using Run = std::vector<std::shared_ptr<const Entry>>;  // A run is never empty.
    using Runs = std::vector<std::shared_ptr<const Run>>;
    static constexpr std::size_t max_run = 128;

public:
    class Iterator {
    public:
        const Entry& operator*() const { return *(**run_)[place_]; }
        const Entry* operator->() const { return &**this; }
        bool operator==(const Iterator&) const = default;
        Iterator& operator++() {
            if (++place_ == (*run_)->size()) *this = {run_ + 1, 0};
            return *this;
        }

    private:
        friend CopyOnWriteMap;
        Iterator(typename Runs::const_iterator run, std::size_t place) : run_(run), place_(place) {}

        typename Runs::const_iterator run_;
        std::size_t place_;
    };

    Iterator begin() const { return {runs_.begin(), 0}; }
    Iterator end() const { return {runs_.end(), 0}; }
    std::size_t size() const { return size_; }

    Iterator find(const Key& key) const {
        if (runs_.empty()) return end();
        const auto [run, place] = locate(key);
        if (place == runs_[run]->size() || (*runs_[run])[place]->first != key) return end();
        return {nth(runs_, run), place};
    }
    bool contains(const Key& key) const { return find(key) != end(); }
    const T& at(const Key& key) const {
        const Iterator found = find(key);
        if (found == end()) throw std::out_of_range("no such entry");
        return found->second;
    }
    // Returns a copy of the entry's value, or T() if there is no such entry.
    T copy_of(const Key& key) const { return contains(key) ? at(key) : T(); }

    void set(const Key& key, T value) {
        auto entry = std::make_shared<const Entry>(key, std::move(value));
        if (runs_.empty()) {
            size_ = 1;
            return runs_.push_back(std::make_shared<const Run>(Run{std::move(entry)}));
        }
        const auto [run, place] = locate(key);
        Run changed = *runs_[run];
        if (place < changed.size() && changed[place]->first == key) {
            changed[place] = std::move(entry);
        } else {
            changed.insert(nth(changed, place), std::move(entry));
            ++size_;
        }
        if (changed.size() > max_run) {
            runs_.insert(nth(runs_, run + 1), std::make_shared<const Run>(nth(changed, max_run / 2), changed.cend()));
            changed.resize(max_run / 2);
        }
        runs_[run] = std::make_shared<const Run>(std::move(changed));
    }

    void erase(const Key& key) {
        if (!contains(key)) return;
        const auto [run, place] = locate(key);
        Run changed = *runs_[run];
        changed.erase(nth(changed, place));
        --size_;
        runs_[run] = std::make_shared<const Run>(std::move(changed));
        if (runs_[run]->empty()) runs_.erase(nth(runs_, run));
    }

    // Returns, in order, the keys that have been set or erased since `before`, which is usually an earlier copy.
    std::vector<Key> changed_since(const CopyOnWriteMap& before) const {
        std::vector<Key> changed;
        Iterator old = before.begin();
        Iterator now = begin();
        while (old != before.end() || now != end()) {
            if (now == end() || (old != before.end() && old->first < now->first)) {
                changed.push_back(old->first);
                ++old;
            } else if (old == before.end() || now->first < old->first) {
                changed.push_back(now->first);
                ++now;
            } else if (*old.run_ == *now.run_) {
                old = {old.run_ + 1, 0};
                now = {now.run_ + 1, 0};
            } else {
                if (&*old != &*now) changed.push_back(now->first);
                ++old;
                ++now;
            }
        }
        return changed;
    }

private:
    template <class List>
    static auto nth(const List& list, std::size_t place) {
        return list.begin() + static_cast<std::ptrdiff_t>(place);
    }

    // Returns the index of the run that holds `key` or would hold it, and the position within that run.
    std::pair<std::size_t, std::size_t> locate(const Key& key) const {
        const auto run = std::partition_point(runs_.begin(), runs_.end() - 1,
                                              [&](const auto& one) { return one->back()->first < key; });
        const auto entry =
            std::partition_point((*run)->begin(), (*run)->end(), [&](const auto& one) { return one->first < key; });
        return {static_cast<std::size_t>(run - runs_.begin()), static_cast<std::size_t>(entry - (*run)->begin())};
    }

    Runs runs_;
    std::size_t size_ = 0;
};

}  // namespace stmf
