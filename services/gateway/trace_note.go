package gateway

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/gateway/internal/pb"
	"scpnode/stack/diameter"
)

var (
	requestNames = map[diameter.RequestType]string{diameter.Initial: "CCR-I", diameter.Update: "CCR-U", diameter.Termination: "CCR-T"}
	stageNames   = map[pb.Request_Stage]string{
		pb.Request_WITHIN_TX: "sent", pb.Request_LATE: "awaits its answer", pb.Request_PAUSED: "will be sent again",
	}
)

// traceNote describes the session's state, since the Raft log holds that state and not the OCS's answers.
func traceNote(encoded []byte) services.TraceNote {
	var fact pb.Fact
	var s pb.Session
	if proto.Unmarshal(encoded, &fact) != nil || proto.Unmarshal(fact.GetMoved().GetEncoded(), &s) != nil {
		return services.TraceNote{}
	}
	var parts []string
	r := s.GetPending()
	switch {
	case fact.GetClosed():
		parts = append(parts, "credit-control session closed")
	case r != nil:
		name := requestNames[diameter.RequestType(r.GetType())]
		parts = append(parts, fmt.Sprintf("%s %d %s, with %ds used", name, r.GetNumber(), stageNames[r.GetStage()], r.GetUsed()))
	case s.GetServer() != "":
		parts = append(parts, fmt.Sprintf("%s has answered request %d", s.GetServer(), s.GetNextNumber()-1))
	}
	if s.GetWarning() != "" {
		parts = append(parts, s.GetWarning())
	}
	return services.TraceNote{Call: services.CallID(fact.GetCall()), Text: strings.Join(parts, "; ")}
}
