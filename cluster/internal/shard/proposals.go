package shard

import (
	"bytes"
	"sync"

	"scpnode/cluster/internal/engine"
)

// proposals are this node's own batches on their way through Raft. The leader keeps the draft of each,
// so its machine can absorb that draft without decoding the batch.
type proposals struct {
	mu     sync.Mutex
	oldest []proposal
}

type proposal struct {
	record []byte
	draft  *engine.Draft
}

func (p *proposals) add(next proposal) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.oldest = append(p.oldest, next)
}

// take returns nil for a record that is not the next of ours.
func (p *proposals) take(record []byte) *engine.Draft {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.oldest) == 0 || !bytes.Equal(p.oldest[0].record, record) {
		return nil
	}
	first := p.oldest[0]
	p.oldest[0], p.oldest = proposal{}, p.oldest[1:]
	return first.draft
}

func (p *proposals) forget() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.oldest = nil
}
