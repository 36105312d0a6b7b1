package m3ua

import (
	"log/slog"
	"slices"
)

// updateDestinations takes a DUNA, DAVA, DRST, SCON or DUPU.
func (a *association) updateDestinations(m *Message) {
	e := a.endpoint
	changed, full := a.table.apply(m)
	if full {
		e.drop(DropTableFull)
		e.log.fault("M3UA destination table is full", a.attr(), slog.Int("limit", maxDestinations))
	}
	if changed {
		e.log.change(slog.LevelInfo, "M3UA peer sent "+m.Kind.String(), a.attr(),
			slog.String("first", m.Affected.first().Value.String()), slog.Int("count", m.Affected.Len()))
		e.routesChanged()
	}
}

// announce sends DUNA, DAVA or SCON about our own point code.
func (a *association) announce(kind Kind) {
	e := a.endpoint
	labels := a.role.labels(e.config.PointCode)
	a.send(Message{
		Kind: kind, NetworkAppearance: labels.appearance, RoutingContexts: labels.contexts,
		Affected: ListOf(AffectedPointCode(e.config.PointCode)), Congestion: Some(e.congestion),
	})
}

// audited answers a DAUD (4.5.3). We relay nothing, so only our own point code can be available.
func (a *association) audited(m *Message) bool {
	if !a.inNetwork(m) {
		return false
	}
	e := a.endpoint
	answer := func(kind Kind, affected ...AffectedPointCode) {
		a.send(Message{
			Kind: kind, NetworkAppearance: m.NetworkAppearance, RoutingContexts: m.RoutingContexts,
			Affected: ListOf(affected...), Congestion: Some(e.congestion),
		})
	}
	own := AffectedPointCode(e.config.PointCode)
	asked := slices.Collect(m.Affected.All())
	askedForUs := slices.ContainsFunc(asked, func(r AffectedPointCode) bool { return r.covers(own.PointCode()) })
	if others := slices.DeleteFunc(asked, func(r AffectedPointCode) bool { return r == own }); len(others) > 0 {
		answer(DUNA, others...) // first, since a range among them may hold us too
	}
	if askedForUs {
		if e.congestion > 0 && a.availability() == DAVA {
			answer(SCON, own)
		}
		answer(a.availability(), own)
	}
	return true
}

// availability follows SetActive where we have an ASP, and SetAvailable where we have none.
func (a *association) availability() Kind {
	unavailable := a.endpoint.unavailable
	if a.ownASP != nil {
		unavailable = a.endpoint.withdrawn
	}
	if unavailable {
		return DUNA
	}
	return DAVA
}
