package edge

import (
	"errors"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
)

// ErrBusy means that a shard has too much waiting to take a request.
var ErrBusy = errors.New("too many messages are waiting for the shard")

// Request is a command on its way through the log.
type Request struct {
	// Result delivers the encoded result, once.
	Result  chan []byte
	pending *pending
}

// Ask submits a command or a shard status. The caller must Withdraw the request if it stops waiting.
func (e *Edge) Ask(p engine.Partition, input *pb.Input, now engine.Now) (*Request, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	own := &pb.Input{Body: input.GetBody()} // the edge numbers it in place, and the caller may ask again
	r := &Request{Result: make(chan []byte, 1), pending: e.submit(p, own, maxNewWork, now)}
	if r.pending == nil {
		return nil, ErrBusy
	}
	e.requests[r.pending.ref] = r
	return r, nil
}

// Withdraw keeps a request from being sent again. It may already have taken effect.
func (e *Edge) Withdraw(r *Request) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.requests, r.pending.ref)
	r.pending.input = &pb.Input{}
}

func (e *Edge) answerRequest(input pb.Ref, result []byte) {
	if r := e.requests[input]; r != nil {
		delete(e.requests, input)
		r.Result <- result
	}
}
