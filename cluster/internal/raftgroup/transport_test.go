package raftgroup

import (
	"errors"
	"io"
	"testing"
	"testing/iotest"
	"time"

	"github.com/hashicorp/raft"

	"scpnode/internal/lab/testkit"
)

// elect makes a voter the leader without an election timeout.
func elect(t *testing.T, v *voter) {
	t.Helper()
	eventually(t, "an election", func() bool {
		if !v.Leads() {
			_, _ = v.transport.ask(&raft.TimeoutNowRequest{RPCHeader: v.header()}, nil) // it is asked again
			time.Sleep(100 * time.Millisecond)
		}
		return v.Leads() && v.append().Error() == nil
	})
}

// heartbeat sends what a voter would send as the leader of a term.
func (v *voter) heartbeat(to *voter, term uint64) (response raft.AppendEntriesResponse, err error) {
	request := &raft.AppendEntriesRequest{RPCHeader: v.header(), Term: term}
	err = v.transport.AppendEntries(raft.ServerID(to.id), raft.ServerAddress(to.id), request, &response)
	return response, err
}

// hashicorp/raft 695.
func TestALeaderDeposedByAHeartbeatAppendsNothing(t *testing.T) {
	t.Parallel()
	voters := startVoters(t, time.Hour)
	old := voters[0]
	elect(t, old)
	agree(t, voters)
	last := old.LastIndex()

	_, err := voters[1].heartbeat(old, old.CurrentTerm()+1)
	check(t, err)
	if err := old.append().Error(); !errors.Is(err, raft.ErrNotLeader) {
		t.Errorf("an append ended with %v", err)
	}
	if old.LastIndex() != last {
		t.Errorf("its log grew from %d to %d entries in another leader's term", last, old.LastIndex())
	}
}

func (v *voter) name() (raft.ServerID, raft.ServerAddress) {
	return raft.ServerID(v.id), raft.ServerAddress(v.id)
}

// sendAsIs sends an append as Raft's own transport does, and so as the first release does.
func (v *voter) sendAsIs(t *testing.T, to *voter, request raft.AppendEntriesRequest) (response raft.AppendEntriesResponse) {
	t.Helper()
	request.RPCHeader = v.header()
	id, address := to.name()
	eventually(t, "an answer", func() bool {
		return v.transport.NetworkTransport.AppendEntries(id, address, &request, &response) == nil
	})
	return response
}

func TestAFollowerAnswersHeartbeatsWhileItWrites(t *testing.T) {
	t.Parallel()
	voters, _ := startLinked(t)
	leader, follower := voters[0], voters[1]
	follower.stall.Lock()
	defer follower.stall.Unlock()
	leader.append()
	eventually(t, "its write", func() bool { return follower.disk.writingSince.Load() != nil })
	if response, err := leader.heartbeat(follower, leader.CurrentTerm()); err != nil || !response.Success {
		t.Errorf("the answer is %+v, %v", response, err)
	}
}

func TestAHeartbeatAloneRestartsAFollowersElectionTimer(t *testing.T) {
	t.Parallel()
	voters, _ := startLinked(t)
	term := voters[0].CurrentTerm()
	check(t, voters[0].Close())
	eventually(t, "silence", func() bool { return voters[1].Silence() > 300*time.Millisecond })
	before := time.Now()
	_, err := voters[2].heartbeat(voters[1], term)
	check(t, err)
	eventually(t, "contact", func() bool { return voters[1].LastContact().After(before) })
}

func TestAFollowerInALaterTermDoesNotRenewTheLease(t *testing.T) {
	t.Parallel()
	voters, _ := startLinked(t)
	if _, err := voters[0].heartbeat(voters[1], voters[1].CurrentTerm()-1); !errors.Is(err, errLaterTerm) {
		t.Errorf("the heartbeat ended with %v", err)
	}
}

// leaveBehind stops the last voter, and has the others compact entries that it lacks.
func leaveBehind(t *testing.T, voters []*voter) {
	check(t, voters[2].Close())
	for range 20 {
		commit(t, voters[:2])
	}
	agree(t, voters[:2])
	for _, v := range voters[:2] {
		check(t, v.Snapshot().Error())
	}
}

func TestAFollowerVotesWhileASnapshotIsStuck(t *testing.T) {
	t.Parallel()
	for name, pace := range map[string]time.Duration{"silent": never, "trickling": time.Second} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			voters, links := startLinked(t)
			leaveBehind(t, voters)
			begun := make(chan struct{}, 1)
			links[route{"a", "c"}].shape(func(c *linkConn, _ int) time.Duration {
				if c.sent.Load() < snapshotBytes/8 {
					return 0
				}
				select {
				case begun <- struct{}{}:
				default:
				}
				return pace
			})
			voters[2].reopen(t)
			eventually(t, "the snapshot's start", func() bool { return len(begun) > 0 })
			links[route{"a", "b"}].silence()
			links[route{"b", "a"}].silence()

			elect(t, voters[1])
			agree(t, voters[1:])
		})
	}
}

func TestAHalfSentRequestIsGivenUp(t *testing.T) {
	t.Parallel()
	voters := startVoters(t, time.Hour)
	greeting := voters[0].Greeting()
	greeting.Group, greeting.Server = "g", "b"
	conn, err := voters[0].config.Port.dial(t.Context(), "b", greeting)
	check(t, err)
	defer conn.Close()
	_, err = conn.Write([]byte{0}) // the type of an append
	check(t, err)
	check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	if _, err := conn.Read(make([]byte, 1)); !disconnected(err) {
		t.Errorf("the connection ended with %v", err)
	}
}

func TestAVoteIsNotLostOnAStaleConnection(t *testing.T) {
	t.Parallel()
	for name, spoil := range map[string]func(*testing.T, *voter, *link){
		"the peer has restarted": func(t *testing.T, peer *voter, _ *link) {
			check(t, peer.Close())
			peer.reopen(t)
		},
		"a firewall has forgotten it": func(_ *testing.T, _ *voter, l *link) {
			forgotten := time.Now()
			l.shape(func(c *linkConn, _ int) time.Duration {
				if c.opened.Before(forgotten) {
					return never
				}
				return 0
			})
			time.Sleep(maxIdle + 100*time.Millisecond)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			voters, links := startLinkedWith(t, time.Hour)
			id, address := voters[1].name()
			request := &raft.RequestPreVoteRequest{RPCHeader: voters[0].header(), Term: 2}
			check(t, voters[0].transport.RequestPreVote(id, address, request, &raft.RequestPreVoteResponse{}))
			spoil(t, voters[1], links[route{"a", "b"}])
			check(t, voters[0].transport.RequestPreVote(id, address, request, &raft.RequestPreVoteResponse{}))
		})
	}
}

func TestAFollowerCatchesUpOverASlowLink(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		entries, bytes, rate int
		long                 bool
	}{
		"many entries":       {70, 64 << 10, 1e6, false},
		"entries of 1 MiB":   {5, 1 << 20, 1e6, true},
		"one entry of 4 MiB": {1, 4 << 20, 1e6, true},
		"a snapshot":         {0, 0, 4e5, true},
	} {
		t.Run(name, func(t *testing.T) {
			if c.long {
				testkit.Long(t)
			}
			t.Parallel()
			voters, links := startLinked(t)
			leader, follower := voters[0], voters[2]
			if c.entries == 0 {
				leaveBehind(t, voters)
			} else {
				check(t, follower.Close())
			}
			for range c.entries {
				check(t, leader.Apply(make([]byte, c.bytes), 0).Error())
			}
			links[route{"a", "c"}].throttle(c.rate)
			check(t, voters[1].Close()) // so a commit shows that the leader has the follower's answers
			follower.reopen(t)
			committed := Outcome(leader.append())
			eventually(t, "a commit", func() bool {
				_, err := leader.heartbeat(follower, leader.CurrentTerm())
				check(t, err)
				return len(committed) > 0
			})
			check(t, <-committed)
			agree(t, []*voter{leader, follower})
		})
	}
}

func TestALargeEntryWhoseAnswerIsLostIsNotSentAgain(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	voters, links := startLinked(t)
	check(t, voters[1].Close())
	links[route{"a", "c"}].shape(func(c *linkConn, size int) time.Duration {
		if size == 0 && c.sent.Load() > maxAppendBytes {
			return never
		}
		return 0
	})
	committed := Outcome(voters[0].Apply(make([]byte, maxAppendBytes+1), 0))
	eventually(t, "a commit", func() bool { return len(committed) > 0 })
	check(t, <-committed)
}

func TestRequestsDoNotPileUpBehindAHungDisk(t *testing.T) {
	t.Parallel()
	voters, _ := startLinked(t)
	leader, follower := voters[0], voters[1]
	follower.stall.Lock()
	defer follower.stall.Unlock()
	leader.append()
	eventually(t, "its write", func() bool { return follower.disk.writingSince.Load() != nil })
	refused := make(chan error, 1)
	go func() {
		_, err := follower.transport.ask(probe(leader.header(), leader.CurrentTerm(), 1, 1), nil)
		refused <- err
	}()
	eventually(t, "a refusal", func() bool { return len(refused) > 0 })
	if err := <-refused; !errors.Is(err, errBusy) {
		t.Errorf("the request ended with %v", err)
	}
}

func TestAnAppendIsSplitIntoBoundedPartsThatFollowOn(t *testing.T) {
	whole := &raft.AppendEntriesRequest{Term: 9, PrevLogEntry: 10, PrevLogTerm: 1, LeaderCommitIndex: 14}
	for i, size := range []int{maxAppendBytes / 2, maxAppendBytes / 2, 1, 2 * maxAppendBytes, 0} {
		whole.Entries = append(whole.Entries, &raft.Log{Index: uint64(11 + i), Term: uint64(2 + i), Data: make([]byte, size)})
	}
	type outline struct{ prevEntry, prevTerm, first, entries, commit uint64 }
	want := []outline{{10, 1, 11, 2, 12}, {12, 3, 13, 1, 13}, {13, 4, 14, 1, 14}, {14, 5, 15, 1, 14}}
	parts := split(whole)
	if len(parts) != len(want) {
		t.Fatalf("there are %d parts", len(parts))
	}
	for i, p := range parts {
		if got := (outline{p.PrevLogEntry, p.PrevLogTerm, p.Entries[0].Index, uint64(len(p.Entries)), p.LeaderCommitIndex}); got != want[i] {
			t.Errorf("part %d is %+v, not %+v", i, got, want[i])
		}
	}
}

// latestSnapshot takes a snapshot, and returns the request that would send it.
func (v *voter) latestSnapshot(t *testing.T) (*raft.InstallSnapshotRequest, io.Reader) {
	taken := v.Snapshot()
	check(t, taken.Error())
	meta, state, err := taken.Open()
	check(t, err)
	t.Cleanup(func() { _ = state.Close() })
	return &raft.InstallSnapshotRequest{
		RPCHeader: v.header(), SnapshotVersion: meta.Version, Term: v.CurrentTerm(), LastLogIndex: meta.Index, LastLogTerm: meta.Term,
		Size: meta.Size, Configuration: raft.EncodeConfiguration(meta.Configuration), ConfigurationIndex: meta.ConfigurationIndex,
	}, state
}

func TestALateSnapshotDropsNoAcknowledgedEntry(t *testing.T) {
	t.Parallel()
	for name, compacted := range map[string]bool{"its last entry is in the log": false, "its last entry is compacted": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			voters, _ := startLinked(t)
			leader, follower := voters[0], voters[1]
			request, state := leader.latestSnapshot(t)
			for range 10 {
				commit(t, voters)
			}
			agree(t, voters)
			if compacted {
				check(t, follower.Snapshot().Error())
			}
			id, address := follower.name()
			var response raft.InstallSnapshotResponse
			check(t, leader.transport.NetworkTransport.InstallSnapshot(id, address, request, &response, state))
			stored, err := follower.disk.LastIndex()
			check(t, err)
			if !response.Success || stored != leader.LastIndex() || follower.restores.Load() > 0 {
				t.Errorf("success is %v, after %d restores, and its log ends at %d of %d", response.Success, follower.restores.Load(), stored, leader.LastIndex())
			}
		})
	}
}

func TestASnapshotIsNotSentToAFollowerThatHasItsEntries(t *testing.T) {
	t.Parallel()
	voters, _ := startLinked(t)
	request, _ := voters[0].latestSnapshot(t)
	id, address := voters[1].name()
	var response raft.InstallSnapshotResponse
	check(t, voters[0].transport.InstallSnapshot(id, address, request, &response, iotest.ErrReader(errors.New("it was sent"))))
	if !response.Success {
		t.Error("the follower is not counted as having it")
	}
}

func TestAnAppendRepeatedAfterCompactionIsAccepted(t *testing.T) {
	t.Parallel()
	voters, _ := startLinked(t)
	leader, follower := voters[0], voters[1]
	term, previous := leader.CurrentTerm(), leader.LastIndex()
	for range 10 {
		commit(t, voters)
	}
	agree(t, voters)
	check(t, follower.Snapshot().Error())
	var entry raft.Log
	check(t, leader.disk.GetLog(previous+1, &entry))
	if !leader.sendAsIs(t, follower, raft.AppendEntriesRequest{Term: term, PrevLogEntry: previous, PrevLogTerm: term, Entries: []*raft.Log{&entry}}).Success {
		t.Error("it was refused")
	}
}

func TestAFollowerCommitsOnlyWhatAnAppendVouchesFor(t *testing.T) {
	t.Parallel()
	voters, _ := startLinked(t)
	old, next, follower := voters[0], voters[1], voters[2]
	term, shared := old.CurrentTerm(), old.LastIndex()
	orphan := &raft.Log{Index: shared + 1, Term: term, Data: []byte("never committed")}
	old.sendAsIs(t, follower, raft.AppendEntriesRequest{Term: term, PrevLogEntry: shared, PrevLogTerm: term, Entries: []*raft.Log{orphan}})

	// A new leader reads the end of its log before its first entry is there, and its commit index afterwards.
	response := next.sendAsIs(t, follower, raft.AppendEntriesRequest{Term: term + 1, PrevLogEntry: shared, PrevLogTerm: term, LeaderCommitIndex: shared + 1})
	if !response.Success || follower.LastIndex() != orphan.Index || follower.CommitIndex() != shared {
		t.Errorf("success is %v, and it has committed %d of %d entries, not %d", response.Success, follower.CommitIndex(), follower.LastIndex(), shared)
	}
}

// hashicorp/raft 696.
func TestHandoversToASilentFollowerDoNotBarTheLeader(t *testing.T) {
	t.Parallel()
	voters, links := startLinkedWith(t, 500*time.Millisecond)
	leader, others := commit(t, voters)
	silent := others[0]
	for r, l := range links {
		if r.to == silent.id || r.from == silent.id {
			l.silence()
		}
	}
	// Enough to fill the pipeline, so that Raft's replication to it is stuck.
	for range 5 {
		leader, _ = commit(t, []*voter{leader, others[1]})
	}
	for range 3 {
		if err := leader.HandOver(silent.id); err == nil && leader.Leads() {
			t.Fatal("a handover to a silent follower succeeded")
		}
	}
	time.Sleep(100 * time.Millisecond)
	if err := leader.append().Error(); errors.Is(err, raft.ErrLeadershipTransferInProgress) {
		t.Error(err)
	}
	commit(t, []*voter{leader, others[1]})
}

// BenchmarkSlowWrites counts how often a leader is lost when writes take three election timeouts.
func BenchmarkSlowWrites(b *testing.B) {
	const timeout = 150 * time.Millisecond
	for _, c := range []struct {
		name      string
		leader    bool
		followers int
	}{{"none", false, 0}, {"one follower", false, 1}, {"both followers", false, 2}, {"leader", true, 0}, {"all", true, 2}} {
		b.Run(c.name, func(b *testing.B) {
			voters := startVoters(b, timeout)
			lost, terms := 0, uint64(0)
			for b.Loop() {
				leader, others := commit(b, voters)
				agree(b, voters)
				term, slow := leader.CurrentTerm(), others[:c.followers]
				if c.leader {
					slow = append(slow, leader)
				}
				for _, v := range slow {
					v.slowness.Store(int64(3 * timeout))
				}
				if leader.append().Error() != nil {
					lost++
				}
				eventually(b, "the end of the writes", func() bool { return others[0].LastIndex() >= leader.LastIndex() })
				for _, v := range slow {
					v.slowness.Store(0)
				}
				leader, _ = commit(b, voters)
				terms += leader.CurrentTerm() - term
			}
			b.ReportMetric(float64(lost)/float64(b.N), "failed-writes/op")
			b.ReportMetric(float64(terms)/float64(b.N), "elections/op")
		})
	}
}
