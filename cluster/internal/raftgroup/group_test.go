package raftgroup

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

// voter is a real replica on a real port, whose state is a count of entries.
type voter struct {
	*Group
	id        string
	addresses *sync.Map
	count     atomic.Uint64
	restores  atomic.Uint64
	halted    atomic.Pointer[error]
	cutOff    atomic.Bool
	stall     sync.RWMutex // held to hang its disk
	slowness  atomic.Int64 // what each write takes, as a time.Duration
}

func (v *voter) Greeting() *pb.Greeting {
	return &pb.Greeting{Cluster: "test", From: v.id}
}

func (v *voter) Address(node string) string {
	address, linked := v.addresses.Load(route{v.id, node})
	if !linked {
		address, _ = v.addresses.Load(node)
	}
	return fmt.Sprint(address)
}

func (v *voter) Hello(context.Context, *pb.Greeting) *pb.Hello { return &pb.Hello{Node: v.id} }

// cuttable loses what is sent to a voter that is cut off.
type cuttable struct {
	net.Listener
	owner *voter
}

func (l cuttable) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return &cuttableConn{Conn: conn, owner: l.owner}, err
}

type cuttableConn struct {
	net.Conn
	owner *voter
}

// Read may block for long, so it looks afterwards.
func (c *cuttableConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if c.owner.cutOff.Load() {
		return 0, net.ErrClosed
	}
	return n, err
}

type counter struct{ *voter }

func (c counter) Apply(entry *raft.Log) any {
	if len(entry.Data) > 0 {
		c.count.Add(1)
	}
	return nil
}

func (c counter) Snapshot() (raft.FSMSnapshot, error) { return count(c.count.Load()), nil }

func (c counter) Restore(r io.ReadCloser) error {
	var n uint64
	err := binary.Read(r, binary.BigEndian, &n)
	c.count.Store(n)
	c.restores.Add(1)
	return err
}

type count uint64

// snapshotBytes is the size that a count is padded to. It takes more than one sync.
const snapshotBytes = 2 * syncBytes

func (n count) Persist(sink raft.SnapshotSink) error {
	_, err := sink.Write(binary.BigEndian.AppendUint64(make([]byte, 0, snapshotBytes), uint64(n))[:snapshotBytes])
	return err
}

func (count) Release() {}

var voterIDs = []string{"a", "b", "c"}

func startVoters(t testing.TB, timeout time.Duration) []*voter {
	return startVotersAt(t, timeout, &sync.Map{})
}

func startVotersAt(t testing.TB, timeout time.Duration, addresses *sync.Map) (voters []*voter) {
	ids, log := voterIDs, slog.New(slog.DiscardHandler)
	for _, id := range ids {
		v := &voter{id: id, addresses: addresses}
		port, err := Listen("127.0.0.1:0", v, nil, metrics.New(log))
		if err != nil {
			t.Fatal(err)
		}
		port.listener = cuttable{port.listener, v}
		addresses.Store(id, port.listener.Addr())
		go port.Serve(t.Context())
		v.Group, err = Open(Config{
			Name: "g", Dir: t.TempDir(), Node: id, Server: id, InitialVoters: ids, Port: port, Log: log, Halt: func(err error) { v.halted.Store(&err) },
			Tuning:      Tuning{ElectionTimeout: timeout, SnapshotEntries: 1 << 20, TrailingEntries: 4},
			beforeWrite: v.beforeWrite,
		}, counter{v})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = v.Close() })
		voters = append(voters, v)
	}
	return voters
}

func (v *voter) beforeWrite() {
	v.stall.RLock()
	defer v.stall.RUnlock()
	time.Sleep(time.Duration(v.slowness.Load()))
}

func eventually(t testing.TB, what string, met func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !met(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%s did not happen", what)
		}
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (v *voter) reopen(t *testing.T) {
	var err error
	v.count.Store(0)
	v.Group, err = Open(v.config, counter{v})
	check(t, err)
}

func (v *voter) append() raft.ApplyFuture { return v.Apply(eventlog.Seal([]byte("x")), 0) }

// commit has one of some voters commit an entry, and returns it and the rest.
func commit(t testing.TB, voters []*voter) (leader *voter, others []*voter) {
	t.Helper()
	eventually(t, "a commit", func() bool {
		i := slices.IndexFunc(voters, func(v *voter) bool { return v.Leads() && v.append().Error() == nil })
		if i >= 0 {
			leader, others = voters[i], slices.Delete(slices.Clone(voters), i, i+1)
		}
		return i >= 0
	})
	return leader, others
}

func agree(t testing.TB, voters []*voter) {
	t.Helper()
	eventually(t, "agreement", func() bool {
		return !slices.ContainsFunc(voters, func(v *voter) bool { return v.count.Load() != voters[0].count.Load() })
	})
}

// hashicorp/raft 503 and 612.
func TestALeaderWithAHungDiskIsReplacedAndLaterCatchesUp(t *testing.T) {
	t.Parallel()
	voters := startVoters(t, 300*time.Millisecond)
	leader, others := commit(t, voters)
	leader.stall.Lock()
	go leader.append()
	eventually(t, "the leader's silence", leader.layer.muted.Load)
	for range 20 {
		commit(t, others)
	}
	leader.stall.Unlock()
	agree(t, voters)
}

// hashicorp/raft 697 and 212.
func TestAFollowerWithAConflictingTailInstallsOneSnapshot(t *testing.T) {
	t.Parallel()
	t.Run("as long as ours can be", func(t *testing.T) { conflictingTail(t, 3) })
	t.Run("past the snapshot", func(t *testing.T) { conflictingTail(t, 60) })
}

func conflictingTail(t *testing.T, length int) {
	t.Parallel()
	voters := startVoters(t, 300*time.Millisecond)
	old, others := commit(t, voters)
	agree(t, voters)

	// Its entries reach nobody.
	before := old.LastIndex()
	old.stall.Lock()
	for range length {
		old.append()
	}
	for _, v := range voters {
		v.cutOff.Store(true)
	}
	old.stall.Unlock()
	eventually(t, "its stepping down", func() bool { return !old.Leads() })
	check(t, old.Close())
	for _, v := range voters {
		v.cutOff.Store(false)
	}
	// The next leader keeps repeating its first append, which would cut the tail off. The one after it starts further on.
	_, followers := commit(t, others)
	elect(t, followers[0])
	for range 20 {
		commit(t, others)
	}
	agree(t, others)
	for _, v := range others {
		check(t, v.Snapshot().Error())
	}
	if old.LastIndex() <= before {
		t.Fatalf("its tail ends at %d", old.LastIndex())
	}
	tail := old.LastIndex()
	old.reopen(t)
	agree(t, voters)
	if tail > others[0].LastIndex() {
		eventually(t, "a call for a restart", func() bool { return old.halted.Load() != nil && errors.Is(*old.halted.Load(), ErrRestart) })
		check(t, old.Close())
		old.reopen(t)
		old.restores.Store(1)
	}
	commit(t, voters)
	agree(t, voters)
	if n := old.restores.Load(); n > 1 {
		t.Errorf("it installed %d snapshots", n)
	}
}

// hashicorp/raft 696 and 487.
func TestAFailedHandoverLeavesALeaderThatWorks(t *testing.T) {
	t.Parallel()
	voters := startVoters(t, 300*time.Millisecond)
	var leaderSessions atomic.Int32
	for _, v := range voters {
		go v.WhileLeader(t.Context(), func(ctx context.Context, _ uint64) error {
			if leaderSessions.Add(1) > 1 {
				defer leaderSessions.Add(-1)
			}
			<-ctx.Done()
			return nil
		})
	}
	leader, others := commit(t, voters)
	eventually(t, "a leader session", func() bool { return leaderSessions.Load() > 0 })

	others[0].stall.Lock()
	commit(t, []*voter{leader, others[1]}) // it now lags, and cannot catch up
	if err := leader.HandOver(others[0].id); err == nil && leader.Leads() {
		t.Error("a handover to a hung follower succeeded")
	}
	eventually(t, "another leader session", func() bool { return leaderSessions.Load() > 1 })
	commit(t, []*voter{leader, others[1]})
	others[0].stall.Unlock()

	eventually(t, "a handover", func() bool {
		if leader, _ := commit(t, voters); leader != others[0] {
			_ = leader.HandOver(others[0].id)
		}
		return others[0].Leads()
	})
}

func TestADeadLeaderIsReplacedWithoutWaitingForTheTimeout(t *testing.T) {
	t.Parallel()
	voters := startVoters(t, time.Hour)
	eventually(t, "a first election", func() bool {
		voters[0].stand(t.Context(), "", voters[0].CurrentTerm())
		time.Sleep(100 * time.Millisecond)
		return voters[0].Leads()
	})
	leader, others := commit(t, voters)
	agree(t, voters)
	if err := errors.Join(leader.config.Port.listener.Close(), leader.Close()); err != nil {
		t.Fatal(err)
	}
	leader.transport.CloseStreams()
	commit(t, others)
}

func TestASnapshotIsDueOnlyWhenTheLogOutweighsTheLast(t *testing.T) {
	t.Parallel()
	const entries = 10
	leader, _ := commit(t, startVoters(t, 2*time.Second))
	for i, step := range []struct {
		entries, bytes int
		due            bool
	}{{0, 0, false}, {entries, 1, true}, {entries, 1, false}, {1, snapshotBytes, true}, {1, snapshotBytes / 2, false}, {1, snapshotBytes / 2, true}} {
		for range step.entries {
			check(t, leader.Apply(make([]byte, step.bytes), 0).Error())
		}
		eventually(t, "their being applied", func() bool { return leader.AppliedIndex() == leader.LastIndex() })
		if due := leader.snapshotDue(entries); due != step.due {
			t.Fatalf("after step %d a snapshot is due: %v", i, due)
		}
		if step.due {
			check(t, leader.Snapshot().Error())
		}
	}
}
