package edge

import (
	"time"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// carry hands an errand to this node's carrier. An answered errand is never confirmed: it leaves the outbox
// together with its answer entering the log, so if this node dies first, another asks again.
func (e *Edge) carry(d *pb.Dispatch, id pb.Ref, encoded []byte) {
	var errand pb.Errand
	if e.answered.has(id) || !e.readable(errand.UnmarshalVTUnsafe(encoded)) {
		return
	}
	parcel := services.Parcel{
		Request: errand.GetRequest(), Within: time.Duration(errand.GetWithin()) * time.Millisecond,
		Origin: errand.GetOrigin(), ID: errand.GetId(), Repeat: errand.GetRepeat() || d.GetRepeat(),
	}
	done := func(answer []byte) {
		defer e.recovered("a connector's answer", nil)
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.replies.writing, id)
		news := &pb.News{Handle: errand.GetHandle(), ErrandEffect: id.Number(), Message: answer}
		if answer != nil && e.submit(id.Partition(), &pb.Input{Body: &pb.Input_News{News: news}}, maxInputs, core.Now{Steady: e.flushedAt}) != nil {
			e.answered.add(id)
		} else {
			e.confirm(id)
		}
	}
	if e.Carrier == nil || e.startCarrying(parcel, done) != nil {
		e.decline(d, id)
		return
	}
	e.replies.writing[id] = true
}

// startCarrying takes a connector's panic for a refusal, so that other nodes get the request.
func (e *Edge) startCarrying(p services.Parcel, done func(answer []byte)) (err error) {
	defer e.recovered("a connector", &err)
	return e.Carrier.Carry(p, done)
}
