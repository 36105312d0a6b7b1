package rollout

import (
	"context"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/services/catalog"
)

// Proposal is a catalog that has been checked, and not yet applied.
type Proposal struct {
	Catalog *catalog.Catalog
	Source  string
	// Base is the source that it would replace: the current one, or what Expected gives for its time.
	Base string
	// At is zero for now.
	At time.Time
}

// Warnings says what a proposal would do that its author may not expect. It changes nothing.
func (m *Manager) Warnings(ctx context.Context, p Proposal) []catalog.Warning {
	s := catalog.Surroundings{CountPlans: func(kind *services.Kind) (map[string]int, error) { return m.countPlans(ctx, kind) }}
	s.Current, _ = m.registry.Parse([]byte(p.Base)) // a change must be able to replace one that is unreadable
	s.Tables, _ = m.registry.Table(services.NamedTables).(services.TableChecker)
	warnings := p.Catalog.WarningsIn(s)
	for _, message := range slices.Concat(overwrittenEdits(m.registry.CatalogVersions(), p.Source), m.newlyBlocked(p)) {
		warnings = append(warnings, catalog.Warning{Message: message})
	}
	return warnings
}

// overwrittenEdits finds the parts whose owners have edited lines that a source would change, as an old copy of the
// catalog does. Every diff starts from the current source, so that their places can be compared.
func overwrittenEdits(versions []*pb.CatalogVersion, source string) (messages []string) {
	if len(versions) == 0 {
		return nil
	}
	current := string(versions[len(versions)-1].GetSource())
	backTo := func(i int) map[place]bool { return changedPlaces(current, string(versions[i].GetSource())) }
	proposed, told := changedPlaces(current, source), map[string]bool{}
	for i := len(versions) - 1; i > 0; i-- {
		v := versions[i]
		if v.GetPart() == "" || told[v.GetPart()] {
			continue
		}
		since := backTo(i)
		for at, changed := range backTo(i - 1) {
			if changed && !since[at] && proposed[at] {
				told[v.GetPart()] = true
			}
		}
		if told[v.GetPart()] {
			messages = append(messages, fmt.Sprintf("this overwrites what %s changed in %s in version %d; "+
				"to keep that, start again from `scpnode catalog show`", v.GetAuthor(), v.GetPart(), v.GetVersion()))
		}
	}
	return messages
}

// newlyBlocked names the scheduled catalogs that could no longer be applied after a proposal.
func (m *Manager) newlyBlocked(p Proposal) (messages []string) {
	later := slices.DeleteFunc(slices.Clone(m.registry.Scheduled()), func(s *pb.ScheduledCatalog) bool { return !dueAt(s).After(p.At) })
	before, _ := m.forecast(p.Base, later)
	after, _ := m.forecast(p.Source, later)
	for _, s := range later {
		if cause := after[s.GetId()]; cause != "" && before[s.GetId()] == "" {
			messages = append(messages, fmt.Sprintf("after this, scheduled change %d of %s cannot be applied, as %s; cancel it and schedule it again",
				s.GetId(), dueAt(s).Format(time.RFC3339), cause))
		}
	}
	return messages
}
