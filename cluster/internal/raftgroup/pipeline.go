package raftgroup

import (
	"sync"

	"github.com/hashicorp/raft"
)

// unreadAnswers is far more than Raft sends before it notices that it has stopped reading.
const unreadAnswers = 128

// pipeline keeps taking a follower's answers after Raft has read a refusal and stopped. Raft's next sends
// would otherwise wait for ever: that follower would get no more entries, and the node could not stop.
type pipeline struct {
	raft.AppendPipeline
	answers chan raft.AppendFuture
	closed  chan struct{}
	closing sync.Once
}

func (t *transport) AppendEntriesPipeline(id raft.ServerID, target raft.ServerAddress) (raft.AppendPipeline, error) {
	inner, err := t.NetworkTransport.AppendEntriesPipeline(id, target)
	if err != nil {
		return nil, err
	}
	p := &pipeline{AppendPipeline: inner, answers: make(chan raft.AppendFuture, unreadAnswers), closed: make(chan struct{})}
	go p.relay()
	return p, nil
}

// AppendEntries sends an append in parts. Raft reads from each answer which entries it is for.
func (p *pipeline) AppendEntries(request *raft.AppendEntriesRequest, _ *raft.AppendEntriesResponse) (last raft.AppendFuture, err error) {
	for _, part := range split(request) {
		last, err = p.AppendPipeline.AppendEntries(part, &raft.AppendEntriesResponse{})
		if err != nil {
			return nil, err
		}
	}
	return last, nil
}

func (p *pipeline) relay() {
	for {
		select {
		case <-p.closed:
			return
		case answer := <-p.AppendPipeline.Consumer():
			select {
			case p.answers <- answer:
			default:
				_ = p.Close() // which fails the next send, so that Raft starts afresh
			}
		}
	}
}

func (p *pipeline) Consumer() <-chan raft.AppendFuture { return p.answers }

func (p *pipeline) Close() error {
	p.closing.Do(func() { close(p.closed) })
	return p.AppendPipeline.Close()
}
