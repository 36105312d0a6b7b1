package ingress

import (
	"strings"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// sendExternalRequest hands a request to the connector of its kind. A request that gets an answer is never confirmed.
// It leaves the outbox when its answer enters the log, so if this node dies before that, another asks again.
func (in *Ingress) sendExternalRequest(d *pb.Dispatch, effect pb.Ref, encoded []byte) {
	var request pb.ExternalRequest
	if in.answered.has(effect) || !in.readable(request.UnmarshalVTUnsafe(encoded)) {
		return
	}
	entry := services.OutboxEntry{
		Request: request.GetRequest(), Within: time.Duration(request.GetWithin()) * time.Millisecond,
		Origin: request.GetOrigin(), ID: request.GetId(), Repeat: request.GetRepeat() || d.GetRepeat(), LastResort: d.GetLastResort(),
	}
	handle, kind := request.GetHandle(), strings.Clone(request.GetKind())
	done := func(answer []byte) { in.takeAnswer(effect, handle, kind, answer) }
	connector := in.Connectors[request.GetKind()]
	if connector == nil || in.callConnector(connector, entry, done) != nil {
		in.decline(d, effect)
		return
	}
	in.replies.underWay[effect] = true
}

// callConnector treats a connector's panic as a refusal, so that other nodes get the request.
func (in *Ingress) callConnector(connector services.Connector, entry services.OutboxEntry, done func(answer []byte)) (err error) {
	defer in.recovered("a connector", &err)
	return connector.Carry(entry, done)
}

// takeAnswer runs on the connector's goroutine. A nil answer means that the connector has given up.
func (in *Ingress) takeAnswer(request pb.Ref, handle uint64, kind string, answer []byte) {
	defer in.recovered("a connector's answer", nil)
	in.mu.Lock()
	defer in.mu.Unlock()
	delete(in.replies.underWay, request)
	if answer != nil {
		event := &pb.ExternalEvent{Handle: handle, RequestEffect: request.Number(), Message: answer, Kind: kind}
		input := &pb.Input{Body: &pb.Input_ExternalEvent{ExternalEvent: event}}
		if in.submit(request.Partition(), &queuedInput{input: input}, maxInputs, in.flushedAt) {
			in.answered.add(request)
			return
		}
	}
	in.confirm(request)
}
