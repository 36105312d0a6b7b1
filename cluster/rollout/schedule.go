package rollout

import (
	"context"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/wait"
)

const checkEvery = 100 * time.Millisecond

// Scheduled is a catalog that waits for its time.
type Scheduled struct {
	ID      uint64    `json:"id"`
	At      time.Time `json:"at"`
	Comment string    `json:"comment"`
	Author  string    `json:"author"`
	// From is the version that was current when it was scheduled.
	From uint64 `json:"from"`
	// Problem says why it cannot be applied, if so.
	Problem string `json:"problem,omitempty"`
	// Missed means that it had that problem at its time. It then stays until it is cancelled.
	Missed bool   `json:"missed,omitempty"`
	Source string `json:"source,omitempty"`
}

func dueAt(s *pb.ScheduledCatalog) time.Time { return time.UnixMilli(s.GetAt()).UTC() }

// Schedule stores a proposal for its time, unless another version than replaces is current.
func (m *Manager) Schedule(ctx context.Context, p Proposal, comment string, replaces uint64) (id uint64, err error) {
	if err := m.AdmitSchedule(); err != nil {
		return 0, err
	}
	return m.registry.Schedule(ctx, &pb.ScheduledCatalog{
		At: p.At.UnixMilli(), Source: []byte(p.Source), Base: []byte(p.Base), Comment: comment, From: replaces,
	})
}

// AdmitSchedule fails if some member could not store a scheduled catalog.
func (m *Manager) AdmitSchedule() error {
	if level := m.compat.Level.Level(); level < feature.Second {
		return fmt.Errorf("%w: a scheduled catalog needs feature level %d, and the cluster is at %d; upgrade every member, "+
			"or lift the feature_level that holds it", membership.ErrUnsafe, feature.Second, level)
	}
	return nil
}

// Cancel removes a scheduled catalog, and reports whether there was one.
func (m *Manager) Cancel(ctx context.Context, id uint64) (found bool, err error) {
	if err := m.registry.Sync(ctx); err != nil {
		return false, err
	}
	// This also keeps the change out of the log at feature level 1, where nothing is scheduled.
	if !slices.ContainsFunc(m.registry.Scheduled(), func(s *pb.ScheduledCatalog) bool { return s.GetId() == id }) {
		return false, nil
	}
	return m.registry.CancelScheduled(ctx, id)
}

// List returns the scheduled catalogs, the earliest first.
func (m *Manager) List(ctx context.Context) ([]Scheduled, error) {
	if err := m.registry.Sync(ctx); err != nil {
		return nil, err
	}
	stored, list := m.registry.Scheduled(), []Scheduled{}
	problems, _ := m.forecast(string(m.registry.Newest().GetSource()), stored)
	for _, s := range stored {
		list = append(list, Scheduled{
			ID: s.GetId(), At: dueAt(s), Comment: s.GetComment(), Author: s.GetAuthor(), From: s.GetFrom(),
			Problem: problems[s.GetId()], Missed: s.GetMissed() != "", Source: string(s.GetSource()),
		})
	}
	return list, nil
}

// Expected returns what the current source will have become just before a time, by the catalogs scheduled until then.
func (m *Manager) Expected(current string, at time.Time) string {
	earlier := slices.DeleteFunc(slices.Clone(m.registry.Scheduled()), func(s *pb.ScheduledCatalog) bool { return s.GetAt() >= at.UnixMilli() })
	_, source := m.forecast(current, earlier)
	return source
}

// forecast applies scheduled catalogs to a source in turn, and says why it leaves any out.
func (m *Manager) forecast(source string, scheduled []*pb.ScheduledCatalog) (problems map[uint64]string, result string) {
	problems = map[uint64]string{}
	for _, s := range scheduled {
		if s.GetMissed() != "" {
			problems[s.GetId()] = s.GetMissed()
		} else if merged, err := m.mergeInto(source, s); err != nil {
			problems[s.GetId()] = err.Error()
		} else {
			source = merged
		}
	}
	return problems, source
}

// mergeInto returns a scheduled catalog with all that has changed since it was scheduled.
func (m *Manager) mergeInto(current string, s *pb.ScheduledCatalog) (string, error) {
	merged, err := merge(string(s.GetBase()), current, string(s.GetSource()))
	if err != nil {
		return "", fmt.Errorf("it conflicts with a change since version %d: %w", s.GetFrom(), err)
	}
	if _, err := m.registry.Parse([]byte(merged)); err != nil {
		return "", fmt.Errorf("it is not valid together with the changes since version %d: %w", s.GetFrom(), err)
	}
	return merged, nil
}

// Blocked says, for an alarm, why any scheduled catalogs cannot be applied. The caller must not change the map.
func (m *Manager) Blocked() map[uint64]string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.blocked
}

// keepSchedule runs on every node, and only the registry's leader applies what is due.
func (m *Manager) keepSchedule(ctx context.Context) {
	var seenVersion *pb.CatalogVersion
	var seen []*pb.ScheduledCatalog
	for ; ctx.Err() == nil; wait.Sleep(ctx, checkEvery) {
		current, scheduled := m.registry.Newest(), m.registry.Scheduled()
		next := slices.IndexFunc(scheduled, func(s *pb.ScheduledCatalog) bool { return s.GetMissed() == "" })
		if next >= 0 && m.registry.Raft().Leads() && !time.Now().Before(dueAt(scheduled[next])) {
			if err := m.applyDue(ctx, scheduled[next], current); err != nil && ctx.Err() == nil {
				m.registry.Metrics.Report(metrics.RegistryFault, fmt.Errorf("scheduled change %d: %w", scheduled[next].GetId(), err))
			}
			continue
		}
		if current == seenVersion && slices.Equal(scheduled, seen) {
			continue
		}
		seenVersion, seen = current, scheduled
		blocked, _ := m.forecast(string(current.GetSource()), scheduled)
		m.mu.Lock()
		m.blocked = blocked
		m.mu.Unlock()
	}
}

// applyDue has no effect if the catalog or the schedule has changed meanwhile. The next check then tries again.
func (m *Manager) applyDue(ctx context.Context, s *pb.ScheduledCatalog, current *pb.CatalogVersion) error {
	due := &pb.ScheduleDue{Id: s.GetId(), Replaces: current.GetVersion()}
	merged, err := m.mergeInto(string(current.GetSource()), s)
	if err != nil {
		due.Problem = err.Error()
	}
	due.Source = []byte(merged)
	_, err = m.registry.Commit(ctx, &pb.Change{Body: &pb.Change_ScheduleDue{ScheduleDue: due}})
	return err
}
