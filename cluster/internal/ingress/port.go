package ingress

import (
	"errors"
	"sync"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
)

// ErrCongested means that a FrontEnd cannot write a reply just now. The reply stays with this edge, and the leader
// offers it again.
var ErrCongested = errors.New("the link's queue is full")

// FrontEnd is all that the ingress knows of the network. Its methods are called with the lock held.
type FrontEnd interface {
	// Reaches reports whether this node can send by a route. As a last resort, a link that may lead there is enough.
	Reaches(route *pb.Route, lastResort bool) bool
	// Send starts to write a reply, and keeps neither the route nor the message. Unless it fails, it calls done
	// later, once the kernel has the reply or never will. It must not call done itself.
	Send(route *pb.Route, message []byte, done func(error)) error
	// Hear takes another edge's heartbeat.
	Hear(*pb.Heartbeat, engine.Now)
	// Flush runs the front end's timers. The next heartbeat leaves straight after it.
	Flush(engine.Now)
}

// Port is the ingress as its FrontEnd sees it. The front end must hold the lock to call its methods.
type Port struct {
	*sync.Mutex
	in *Ingress
}

// Attach gives the ingress its front end. Call it once, before any other method.
func (in *Ingress) Attach(f FrontEnd) Port {
	in.frontEnd = f
	return Port{&in.mu, in}
}

// Submit queues a message of a live session. Such a message may carry money, so it is dropped only when the queue is
// very long.
func (p Port) Submit(to engine.Partition, input *pb.Input, now engine.Now) {
	p.in.submit(to, &queuedInput{input: input}, maxInputs, now.Steady)
}

// SubmitNew queues any other message that needs no fallback, unless MaxNewWork inputs are waiting.
func (p Port) SubmitNew(to engine.Partition, input *pb.Input, now engine.Now) {
	p.in.submit(to, &queuedInput{input: input}, MaxNewWork, now.Steady)
}

// Queued counts the inputs that no shard has acknowledged.
func (p Port) Queued() int { return p.in.queued() }

// NextHeartbeat returns the heartbeat for the front end to add to, and has it sent soon.
func (p Port) NextHeartbeat() *pb.Heartbeat { return p.in.nextHeartbeat() }

// Guard is Ingress.Guard. It needs no lock.
func (p Port) Guard(name string, work func()) error { return p.in.Guard(name, work) }
