package registry

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"
	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services"
)

// machine is the registry's state as a raft.FSM.
type machine struct {
	parse catalogs.Parser
	halt  func(error)
	offer func(*pb.Membership)

	current    atomic.Pointer[catalogs.Parsed]
	tables     *tableSet
	membership atomic.Pointer[pb.Membership]
	tokens     atomic.Pointer[tokenSet]
	unsaved    atomic.Bool // something has changed since the last snapshot

	mu              sync.Mutex
	catalogVersions []*pb.CatalogVersion   // oldest first
	notes           []*pb.Note             // oldest first; only ever appended to and cut from the front
	scheduled       []*pb.ScheduledCatalog // the earliest first
	lastScheduled   uint64                 // ID
	index           uint64
	moved           chan struct{} // closed when index rises
	failed          error
	unreadable      error // why the newest catalog version is not the current one
}

func newMachine(c Config) (*machine, error) {
	m := &machine{parse: c.Parse, halt: c.Group.Halt, offer: c.Offer, tables: newTableSet(c.Kinds), moved: make(chan struct{})}
	seed, err := c.Parse.Read(&pb.CatalogVersion{Source: c.Seed})
	m.current.Store(seed)
	return m, err
}

// Apply returns a *pb.Receipt, or the error that has halted the node.
func (m *machine) Apply(entry *raft.Log) any {
	receipt, err := m.apply(entry.Data)
	version := m.newest().GetVersion()
	m.mu.Lock()
	defer m.mu.Unlock()
	if err != nil && m.failed == nil {
		m.failed = fmt.Errorf("the registry's log entry %d: %w", entry.Index, err)
		m.halt(m.failed)
	}
	if m.failed != nil {
		return m.failed
	}
	m.reach(entry.Index)
	receipt.Index, receipt.CatalogVersion = entry.Index, version
	return receipt
}

func (m *machine) apply(record []byte) (*pb.Receipt, error) {
	change, receipt := &pb.Change{}, &pb.Receipt{}
	if len(record) == 0 {
		return receipt, nil // a new leader's barrier
	}
	payload, err := eventlog.Unseal(record)
	if err == nil {
		err = proto.Unmarshal(payload, change)
	}
	if err == nil && len(change.ProtoReflect().GetUnknown()) > 0 {
		err = errors.New("unknown kind of change; upgrade this node")
	}
	if err != nil || change.GetBody() == nil || m.noted(change.GetNonce()) {
		return receipt, err
	}
	m.unsaved.Store(true)
	switch body := change.GetBody().(type) {
	case *pb.Change_Catalog:
		receipt.Conflict = m.changeCatalog(change, body.Catalog)
	case *pb.Change_Schedule:
		receipt.Scheduled = m.schedule(change, body.Schedule)
		receipt.Conflict = receipt.GetScheduled() == 0
	case *pb.Change_ScheduleCancelled:
		receipt.Conflict = !m.cancelScheduled(change, body.ScheduleCancelled)
	case *pb.Change_ScheduleDue:
		receipt.Conflict = m.applyScheduled(change, body.ScheduleDue)
	case *pb.Change_Membership:
		receipt.Conflict = !m.changeMembership(change, body.Membership)
	case *pb.Change_Ported:
		receipt.TableResult, err = m.changeTable(change, m.tables.first, body.Ported)
	case *pb.Change_Table:
		receipt.TableResult, err = m.changeTable(change, m.tables.inLog(body.Table.GetKind()), body.Table.GetRecord())
	case *pb.Change_TokenCreated:
		receipt.Conflict = !m.createToken(change, body.TokenCreated)
	case *pb.Change_TokenRevoked:
		receipt.Conflict = !m.revokeToken(change, body.TokenRevoked)
	case *pb.Change_Backup:
		m.note(change, services.AuditEntry{Action: "backup.take", Subject: body.Backup})
	}
	return receipt, err
}

func (m *machine) changeMembership(change *pb.Change, next *pb.Membership) bool {
	current := m.membership.Load()
	follows := next.GetGeneration() == current.GetGeneration() && next.GetVersion() == current.GetVersion()+1
	if follows || next.GetGeneration() > current.GetGeneration() {
		m.membership.Store(next)
		m.offer(next)
		m.noteMembership(change, current, next)
		return true
	}
	return proto.Equal(next, current) // a repeat
}

// Digest implements raftgroup.Digester. Every change leaves a note or a new version of the membership.
func (m *machine) Digest() uint64 {
	r, version := m.membership.Load(), m.newest().GetVersion()
	m.mu.Lock()
	defer m.mu.Unlock()
	var last *pb.Note
	if len(m.notes) > 0 {
		last = m.notes[len(m.notes)-1]
	}
	summary := fmt.Appendln(nil, r.GetGeneration(), r.GetVersion(), version, len(m.tokenList()), last.GetNumber(), last.GetWallTime(), last.GetNonce())
	return xxhash.Sum64(summary) + m.tables.digest()
}

func (m *machine) reach(index uint64) {
	close(m.moved)
	m.index, m.moved = index, make(chan struct{})
}

// await returns once an entry has been applied here.
func (m *machine) await(ctx context.Context, index uint64) error {
	for {
		m.mu.Lock()
		reached, moved := m.index >= index, m.moved
		m.mu.Unlock()
		if reached {
			return nil
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
