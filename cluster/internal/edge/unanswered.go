package edge

import (
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/stack/tcap"
)

// maxFirstReplyBytes is the room kept for a first reply with its SCCP and M3UA headers: two whole segments.
const maxFirstReplyBytes = 640

// OwedBytes is the room that an association needs for the answers to all the new calls that an edge can hold.
func OwedBytes(shards engine.Layout) int { return int(shards) * maxNewWork * maxFirstReplyBytes }

// output counts what an edge has sent to the network, and what it holds for the shards.
type output struct {
	sent   uint32
	queued int
}

func (e *Edge) output() output {
	o := output{sent: e.segments.reference} // each TCAP message takes one
	for _, up := range e.uplinks {
		o.queued += len(up.queue)
	}
	return o
}

// answerBegin leaves no Begin both unanswered and unqueued, whether by a panic, a service's wrong instruction or
// a full queue. Such a call gets its service's fallback, or failing that an abort.
func (e *Edge) answerBegin(by way, otid tcap.ID, data []byte, now engine.Now) {
	before := e.output()
	for _, try := range [...]func(){
		func() { e.receiveBegin(by, data, now) },
		func() { e.fallBackAfterFailure(by.Route, data, now) },
		func() { e.abortBegin(by.Route, otid) },
	} {
		if e.Guard("a Begin", try) != nil {
			e.dialogue = dialogue.Dialogue{} // it may be halfway through a step
		}
		if e.output() != before {
			return
		}
	}
}

func (e *Edge) fallBackAfterFailure(route *pb.Route, data []byte, now engine.Now) {
	message, err := tcap.Decode(data)
	if err != nil {
		return
	}
	catalogVersion := e.Registry.Catalog()
	a, refusal := engine.Admit(catalogVersion, route, message)
	if refusal != nil || a.Service == nil {
		return
	}
	// A fallback might release an emergency call. After an abort, the SSP's default call handling decides.
	if _, instruction := catalogVersion.Exempt(a.Setup, a.Call); instruction != nil {
		return
	}
	if cdr := e.fallBack(&begin{admission: a, route: route, wall: now.Wall}, nil); cdr != nil {
		cdr.Note = "the service failed"
		e.Spool(cdr)
	}
}

// fallBackOrAbort answers a call that has waited for its shard, and returns its CDR if it got the fallback.
func (e *Edge) fallBackOrAbort(b *begin) (cdr *pb.CDR) {
	before := e.output()
	if e.Guard("a fallback", func() { cdr = e.fallBack(b, nil) }) != nil {
		e.dialogue = dialogue.Dialogue{} // it may be halfway through a step
	}
	if e.output() != before {
		return cdr
	}
	var signal pb.PackedSignal
	_ = signal.UnmarshalVTUnsafe(b.input.GetSignal()) // this edge encoded it
	header, _ := tcap.Peek(signal.GetTcap())          // and has read it before
	e.abortBegin(b.route, header.OTID)
	return nil
}

func (e *Edge) abortBegin(route *pb.Route, otid tcap.ID) {
	e.say(route, tcap.NewPAbort(otid, tcap.ResourceLimitation))
}
