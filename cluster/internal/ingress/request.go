package ingress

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
	Result chan []byte
	queued queuedInput
}

// Ask submits a command or a status query. The caller must Withdraw the request if it stops waiting.
func (in *Ingress) Ask(p engine.Partition, input *pb.Input, now engine.Now) (*Request, error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	r := &Request{Result: make(chan []byte, 1)}
	r.queued.input = &pb.Input{Body: input.GetBody()} // the stream numbers it in place, and the caller may ask again
	if !in.submit(p, &r.queued, MaxNewWork, now.Steady) {
		return nil, ErrBusy
	}
	in.requests[r.queued.ref] = r
	return r, nil
}

// Withdraw keeps a request from being sent again. It may already have taken effect.
func (in *Ingress) Withdraw(r *Request) {
	in.mu.Lock()
	defer in.mu.Unlock()
	delete(in.requests, r.queued.ref)
	r.queued.input = &pb.Input{}
}

func (in *Ingress) answerRequest(input pb.Ref, result []byte) {
	if r := in.requests[input]; r != nil {
		delete(in.requests, input)
		r.Result <- result
	}
}
