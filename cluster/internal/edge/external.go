package edge

import (
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// carry hands an external request to this node's carrier. An answered external request is never confirmed: it leaves the outbox
// together with its answer entering the log, so if this node dies first, another asks again.
func (e *Edge) carry(d *pb.Dispatch, id pb.Ref, encoded []byte) {
	var externalRequest pb.ExternalRequest
	if e.answered.has(id) || !e.readable(externalRequest.UnmarshalVTUnsafe(encoded)) {
		return
	}
	outboxEntry := services.OutboxEntry{
		Request: externalRequest.GetRequest(), Within: time.Duration(externalRequest.GetWithin()) * time.Millisecond,
		Origin: externalRequest.GetOrigin(), ID: externalRequest.GetId(), Repeat: externalRequest.GetRepeat() || d.GetRepeat(),
	}
	done := func(answer []byte) {
		defer e.recovered("a connector's answer", nil)
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.replies.writing, id)
		externalEvent := &pb.ExternalEvent{Handle: externalRequest.GetHandle(), RequestEffect: id.Number(), Message: answer}
		if answer != nil && e.submit(id.Partition(), &pb.Input{Body: &pb.Input_ExternalEvent{ExternalEvent: externalEvent}}, maxInputs, engine.Now{Steady: e.flushedAt}) != nil {
			e.answered.add(id)
		} else {
			e.confirm(id)
		}
	}
	connector := e.Connectors[externalRequest.GetKind()]
	if connector == nil || e.startCarrying(connector, outboxEntry, done) != nil {
		e.decline(d, id)
		return
	}
	e.replies.writing[id] = true
}

// startCarrying takes a connector's panic for a refusal, so that other nodes get the request.
func (e *Edge) startCarrying(connector services.Connector, p services.OutboxEntry, done func(answer []byte)) (err error) {
	defer e.recovered("a connector", &err)
	return connector.Carry(p, done)
}
