package raftgroup

import (
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const (
	resendEvery = 50 * time.Millisecond
	maxPooled   = 3 // idle connections to each peer
	// maxAppendBytes bounds the data of one append, unless it has only one entry. It is the most that a broken
	// connection wastes.
	maxAppendBytes = 256 << 10
)

var (
	errLaterTerm = errors.New("the follower is in a later term")
	errNoLonger  = errors.New("this replica no longer leads that follower")
)

// transport is Raft's own network transport, with its wire format unchanged. This file amends what it sends,
// and receive.go what it receives.
type transport struct {
	*raft.NetworkTransport
	raft atomic.Pointer[raft.Raft]

	closed   <-chan struct{}
	requests chan raft.RPC // to Raft's main goroutine
	// heartbeats holds the one heartbeat that has been answered, and that Raft has yet to hear.
	heartbeats chan raft.RPC
	spoolDir   string
	spools     chan struct{} // one for each snapshot that is arriving
	spooled    chan func()   // installations, which must not be interleaved with appends
}

func newTransport(l *layer, spoolDir string, log hclog.Logger) *transport {
	t := &transport{
		closed: l.open.Done(), requests: make(chan raft.RPC), heartbeats: make(chan raft.RPC, 1),
		spoolDir: spoolDir, spools: make(chan struct{}, maxSpools), spooled: make(chan func()),
	}
	t.NetworkTransport = raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: l, MaxPool: maxPooled, Logger: log, MsgpackUseNewTimeFormat: true,
	})
	t.NetworkTransport.SetHeartbeatHandler(t.takeHeartbeat)
	return t
}

func (t *transport) AppendEntries(
	id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	if request.PrevLogEntry == 0 && len(request.Entries) == 0 {
		return t.sendHeartbeat(id, target, request, response)
	}
	for _, part := range split(request) {
		if err := t.sendUntilAnswered(id, target, part, response); err != nil || !response.Success {
			return err
		}
	}
	return nil
}

// sendHeartbeat fails if the follower is in a later term. Raft would renew the leader's lease on that answer.
func (t *transport) sendHeartbeat(
	id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	err := t.sendAppend(id, target, request, response)
	if err == nil && response.Term > request.Term {
		return errLaterTerm
	}
	return err
}

// sendUntilAnswered keeps a lost follower's failures from Raft, which would back off for up to ten seconds. A
// follower that came back would be of no use for that long, though the quorum might depend on it.
func (t *transport) sendUntilAnswered(
	id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	for {
		err := t.sendAppend(id, target, request, response)
		if err == nil || !t.stillFollows(id, request.Term) {
			return err
		}
		time.Sleep(resendEvery)
		// A large entry may have arrived after we gave up on it, and would do so every time.
		if len(request.Entries) == 1 && len(request.Entries[0].Data) > maxAppendBytes {
			entry := request.Entries[0]
			err := t.sendAppend(id, target, probe(request.RPCHeader, request.Term, entry.Index, entry.Term), response)
			if err == nil && response.Success {
				return nil
			}
		}
	}
}

func (t *transport) sendAppend(
	id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	return redialling(func() error { return t.NetworkTransport.AppendEntries(id, target, request, response) })
}

func (t *transport) stillFollows(id raft.ServerID, term uint64) bool {
	r := t.raft.Load()
	return r != nil && r.State() == raft.Leader && r.CurrentTerm() == term &&
		slices.ContainsFunc(r.GetConfiguration().Configuration().Servers, func(s raft.Server) bool { return s.ID == id })
}

// split cuts an append into consecutive ones of at most maxAppendBytes.
func split(request *raft.AppendEntriesRequest) (parts []*raft.AppendEntriesRequest) {
	rest := *request
	for {
		count, size := 0, 0
		for _, entry := range rest.Entries {
			size += len(entry.Data)
			if count > 0 && size > maxAppendBytes {
				break
			}
			count++
		}
		part := rest
		part.Entries, rest.Entries = rest.Entries[:count], rest.Entries[count:]
		limitCommit(&part)
		parts = append(parts, &part)
		if len(rest.Entries) == 0 {
			return parts
		}
		last := part.Entries[count-1]
		rest.PrevLogEntry, rest.PrevLogTerm = last.Index, last.Term
	}
}

// limitCommit keeps an append's commit index within the entries that it vouches for. Raft's follower commits
// up to the end of its own log, which may be a deposed leader's.
func limitCommit(request *raft.AppendEntriesRequest) {
	request.LeaderCommitIndex = min(request.LeaderCommitIndex, request.PrevLogEntry+uint64(len(request.Entries)))
}

// probe is an append that changes no log, and succeeds if the follower's matches the leader's up to an entry.
func probe(leader raft.RPCHeader, term, entryIndex, entryTerm uint64) *raft.AppendEntriesRequest {
	return &raft.AppendEntriesRequest{RPCHeader: leader, Term: term, PrevLogEntry: entryIndex, PrevLogTerm: entryTerm}
}

// InstallSnapshot first asks whether the follower still needs it. One that took longer to restore the last
// than we waited for its answer does not.
func (t *transport) InstallSnapshot(
	id raft.ServerID, target raft.ServerAddress, request *raft.InstallSnapshotRequest, response *raft.InstallSnapshotResponse, state io.Reader,
) error {
	question := probe(request.RPCHeader, request.Term, request.LastLogIndex, request.LastLogTerm)
	var answer raft.AppendEntriesResponse
	if err := t.sendAppend(id, target, question, &answer); err != nil {
		// Wait here and not in Raft's backoff, but then fail, since there may be a newer snapshot by then.
		return errors.Join(err, t.sendUntilAnswered(id, target, question, &answer))
	}
	if answer.Success || answer.Term > request.Term {
		response.Term, response.Success = answer.Term, answer.Success
		return nil
	}
	wanted := func() bool { return t.stillFollows(id, request.Term) }
	return t.NetworkTransport.InstallSnapshot(id, target, request, response, readerWhile{state, wanted})
}

type readerWhile struct {
	reader io.Reader
	wanted func() bool
}

func (r readerWhile) Read(b []byte) (int, error) {
	if !r.wanted() {
		return 0, errNoLonger
	}
	return r.reader.Read(b)
}

func (t *transport) RequestPreVote(
	id raft.ServerID, target raft.ServerAddress, request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse,
) error {
	return redialling(func() error { return t.NetworkTransport.RequestPreVote(id, target, request, response) })
}

func (t *transport) RequestVote(
	id raft.ServerID, target raft.ServerAddress, request *raft.RequestVoteRequest, response *raft.RequestVoteResponse,
) error {
	return redialling(func() error { return t.NetworkTransport.RequestVote(id, target, request, response) })
}

func (t *transport) TimeoutNow(
	id raft.ServerID, target raft.ServerAddress, request *raft.TimeoutNowRequest, response *raft.TimeoutNowResponse,
) error {
	return redialling(func() error { return t.NetworkTransport.TimeoutNow(id, target, request, response) })
}

// redialling repeats a request at once while it fails on a stale pooled connection. Each failure discards one,
// so the last attempt has a new connection.
func redialling(send func() error) error {
	err := send()
	for attempt := 0; attempt < maxPooled && isStale(err); attempt++ {
		err = send()
	}
	return err
}

// codecError is how Raft's codec wraps a connection's error. It has no Unwrap.
type codecError interface {
	error
	Cause() error
}

func isStale(err error) bool {
	if wrapper, ok := errors.AsType[codecError](err); ok {
		return isStale(wrapper.Cause())
	}
	return errors.Is(err, errStale)
}
