package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"scpnode/eventlog"
	"scpnode/internal/lab/devcluster"
)

const (
	recordBytes = 200
	recordGroup = 256 // in flight, or in an entry
	// bareTimeout keeps the leader in place on a busy machine.
	bareTimeout = 30 * time.Second
)

// bareRaft is what hashicorp/raft does alone: three voters in this process, over TCP, on its own bbolt store.
type bareRaft struct {
	Unbatched figure `json:"unbatched_records_per_second"`
	Batched   figure `json:"batched_records_per_second"`
	CommitP50 figure `json:"lone_commit_p50_ms"`
	CommitP99 figure `json:"lone_commit_p99_ms"`
}

func measureRaft(ctx context.Context, o options) (result bareRaft, err error) {
	o.announce("bare Raft")
	var voters []*raft.Raft
	var closers []func() error
	defer func() {
		for _, closer := range slices.Backward(closers) {
			err = errors.Join(err, closer())
		}
	}()
	var members raft.Configuration
	for i := range 3 {
		voter, server, err := startVoter(filepath.Join(o.dir, fmt.Sprint("raft", i)), &closers)
		if err != nil {
			return result, err
		}
		voters, members.Servers = append(voters, voter), append(members.Servers, server)
	}
	leader := voters[0]
	if err := leader.BootstrapCluster(members).Error(); err != nil {
		return result, err
	}
	if err := elect(members.Servers[0]); err != nil {
		return result, err
	}
	if err := devcluster.Await(ctx, func() error { return leader.Barrier(0).Error() }); err != nil {
		return result, err
	}

	lone, errLone := appendFor(leader, o.length, 1, 1)
	unbatched, errUnbatched := appendFor(leader, o.length, 1, recordGroup)
	batched, errBatched := appendFor(leader, o.length, recordGroup, 2)
	if err := errors.Join(errLone, errUnbatched, errBatched); err != nil {
		return result, fmt.Errorf("bare Raft: %w", err)
	}
	slices.Sort(lone.took)
	return bareRaft{unbatched.rate, batched.rate, milliseconds(lone.took[len(lone.took)/2]), milliseconds(lone.took[len(lone.took)*99/100])}, nil
}

// elect makes a voter start an election at once, and not after its timeout.
func elect(voter raft.Server) error {
	transport, err := raft.NewTCPTransport("127.0.0.1:0", nil, 1, bareTimeout, io.Discard)
	if err != nil {
		return err
	}
	request := &raft.TimeoutNowRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}}
	err = transport.TimeoutNow(voter.ID, voter.Address, request, &raft.TimeoutNowResponse{})
	return errors.Join(err, transport.Close())
}

func startVoter(dir string, closers *[]func() error) (*raft.Raft, raft.Server, error) {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return nil, raft.Server{}, err
	}
	store, err := raftboltdb.New(raftboltdb.Options{
		Path: filepath.Join(dir, "raft.db"), BoltOptions: eventlog.BoltOptions(), MsgpackUseNewTimeFormat: true,
	})
	if err != nil {
		return nil, raft.Server{}, err
	}
	*closers = append(*closers, store.Close)
	logs, errCache := raft.NewLogCache(2*recordGroup, store)
	transport, err := raft.NewTCPTransport("127.0.0.1:0", nil, 3, 10*time.Second, io.Discard)
	if err := errors.Join(errCache, err); err != nil {
		return nil, raft.Server{}, err
	}
	*closers = append(*closers, transport.Close)
	settings := raft.DefaultConfig()
	settings.LocalID, settings.Logger, settings.BatchApplyCh = raft.ServerID(dir), hclog.NewNullLogger(), true
	settings.HeartbeatTimeout, settings.ElectionTimeout, settings.LeaderLeaseTimeout = bareTimeout, bareTimeout, bareTimeout
	voter, err := raft.NewRaft(settings, emptyFSM{}, logs, store, raft.NewDiscardSnapshotStore(), transport)
	if err == nil {
		*closers = append(*closers, func() error { return voter.Shutdown().Error() })
	}
	return voter, raft.Server{ID: settings.LocalID, Address: transport.LocalAddr()}, err
}

type appended struct {
	rate figure // of records
	took []time.Duration
}

func appendFor(leader *raft.Raft, length time.Duration, records, inFlight int) (a appended, err error) {
	type flight struct {
		raft.ApplyFuture
		since time.Time
	}
	var flights []flight
	entry, began := make([]byte, records*recordBytes), time.Now()
	for more := true; more || len(flights) > 0; more = time.Since(began) < length {
		for more && len(flights) < inFlight {
			flights = append(flights, flight{since: time.Now(), ApplyFuture: leader.Apply(entry, 0)})
		}
		if err := flights[0].Error(); err != nil {
			return a, err
		}
		a.took, flights = append(a.took, time.Since(flights[0].since)), flights[1:]
	}
	a.rate = figure(float64(len(a.took)*records) / time.Since(began).Seconds())
	return a, nil
}

// emptyFSM is the empty state machine.
type emptyFSM struct{}

func (emptyFSM) Apply(*raft.Log) any                 { return nil }
func (emptyFSM) Snapshot() (raft.FSMSnapshot, error) { return emptyFSM{}, nil }
func (emptyFSM) Restore(io.ReadCloser) error         { return nil }
func (emptyFSM) Persist(raft.SnapshotSink) error     { return nil }
func (emptyFSM) Release()                            {}
