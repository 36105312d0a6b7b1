package cluster

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"testing"
	"time"

	"scpnode/services"
	"scpnode/services/catalog"
)

// slowTable holds its node's registry up for as long as the gate is locked.
type slowTable struct{ gate *sync.RWMutex }

func (t slowTable) Apply(record []byte, _ time.Time) ([]byte, error) {
	t.gate.RLock()
	defer t.gate.RUnlock()
	return record, nil
}

func (slowTable) Snapshot() iter.Seq2[[]byte, error] { return func(func([]byte, error) bool) {} }

func (slowTable) Restore(records iter.Seq2[[]byte, error]) error {
	for _, err := range records {
		return errors.Join(err, errors.New("it has no records"))
	}
	return nil
}

func TestANodeWhoseTablesAreBehindNeitherServesNorLeads(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	gates := make([]sync.RWMutex, len(c.configs))
	for i := range c.configs {
		kind := *quotaKind
		kind.NewTable = func() services.Table { return slowTable{&gates[i]} }
		c.configs[i].Kinds = append(catalog.BuiltinKinds(), &kind)
	}
	c.check(c.start(0, 1, 2))
	leader, others := c.awaitReady()
	change := func(ctx context.Context) error {
		result, err := c.nodes[others[0]].ChangeTable(ctx, quotaKind.Name, []byte("x"))
		if err == nil && string(result) != "x" {
			t.Errorf("the result is %q", result)
		}
		return err
	}
	c.eventually(change)

	func() {
		gates[leader].Lock()
		defer gates[leader].Unlock()
		go func() { _ = change(t.Context()) }() // it gets no answer if the slow node leads the registry too
		c.eventually(func(context.Context) error {
			slow := c.nodes[leader]
			leads, withdraws := slow.groups.Shards()[0].Raft().Leads(), slow.readiness.ShouldWithdraw()
			if ready := slow.Ready(); leads || !withdraws || ready == nil {
				return fmt.Errorf("it leads: %v, it withdraws: %v, and its readiness is %w", leads, withdraws, ready)
			}
			return c.nodes[others[0]].Ready()
		})
	}()
	c.awaitReady()
}
