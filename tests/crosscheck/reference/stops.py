"""Does one asset's planned tasks: waits for its partners, and lays stops over all else."""

from crosscheck.reference.agenda import OVERHAUL, OWN_EVENT
from crosscheck.reference.assets import Spell
from crosscheck.reference.structure import DOWN, assets_in


class TaskList:
    def __init__(self, asset):
        self.asset = asset
        self.agenda = asset.agenda
        self.history = asset.history
        self.waiting = []
        self.renewals_due = {}
        """By day, the entries in the agenda of the renewals that may have to wait."""
        self.stops = {}
        """By name, the beginning of each stop under way, and its end in the agenda."""

    def plan(self, task, due_days):
        for day in due_days:
            if task.work.renews and not task.waits_for:
                self.asset.plan(day, OVERHAUL, task.work)
            else:
                entry = self.agenda.add(
                    day, OVERHAUL, lambda: self.fall_due(task), self.asset.place
                )
                if entry and task.work.renews:
                    self.renewals_due.setdefault(round(day, 7), []).append(entry)

    def put_renewals_first(self, day):
        """Unless it must wait, a renewal takes the place of the asset's own event on its day."""
        for entry in self.renewals_due.pop(round(day, 7), ()):
            if (action := entry[-1]) and day > self.agenda.now:
                self.agenda.cancel(entry)
                self.agenda.add(day, OWN_EVENT, action, self.asset.place)

    def fall_due(self, task):
        self.end_stop(task.work.part)
        if not task.waits_for:
            self.begin(task)
        elif task not in self.waiting:
            self.waiting.append(task)
        self.asset.group.settle()

    def begin_one_that_waited(self):
        """Say whether there was a task whose partners are all up."""
        plant, assets = self.history.drawn.changed.plant, self.history.assets
        for task in self.waiting:
            partners = [assets[name] for name in assets_in(plant, task.waits_for)]
            if not any(other.is_seen_down for other in partners if other is not self.asset):
                self.waiting.remove(task)
                self.begin(task)
                return True
        return False

    def begin(self, task):
        asset, name, now = self.asset, task.work.part, self.agenda.now
        if task.work.renews:
            asset.stop(task.work)
            self.history.inspect_anew(asset)
            return
        self.history.count(asset, task.work.events, planned=True)
        if task.efficiency:
            asset.reduce_age(task.efficiency)
        if name == "test" and asset.is_unseen and asset.can_be_found:
            asset.reveal()
        if duration := task.work.distribution.draw_residual(0, asset.rng):
            end = self.agenda.add(now + duration, OWN_EVENT, lambda: self.finish(name), asset.place)
            self.stops[name] = now, end
            asset.set_stopped(True)

    def finish(self, name):
        self.end_stop(name)
        self.asset.group.settle()

    def end_stop(self, name):
        if name not in self.stops:
            return
        asset, now = self.asset, self.agenda.now
        began, end = self.stops.pop(name)
        self.agenda.cancel(end)
        self.history.spells.append(Spell(began, now, asset.name, DOWN))
        self.history.stopped[asset.name].append((began, now))
        asset.set_stopped(bool(self.stops))
        task = asset.rules.tasks[name]
        if not task.waits_for:
            shortest = task.work.distribution.least_residual(0)
            self.history.surely_down[asset.name].append((began, min(began + shortest, now)))

    def end_all(self):
        """The asset is replaced, or the horizon has come."""
        self.waiting.clear()
        for name in list(self.stops):
            self.end_stop(name)
