package tollfree

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/tollfree/internal/pb"
)

func traceNote(encoded []byte) services.TraceNote {
	var fact pb.Fact
	if proto.Unmarshal(encoded, &fact) != nil {
		return services.TraceNote{}
	}
	var text string
	moved := fact.GetMoved()
	switch {
	case fact.GetLineTaken() != nil:
		text = "took a line of " + fact.GetLineTaken().GetLimit()
	case len(moved.GetEntered()) > 0:
		text = "went to step " + join(moved.GetEntered(), ", then ")
	case moved != nil:
		text = fmt.Sprintf("failed tries at this step: %d", moved.GetTries())
	default:
		return services.TraceNote{}
	}
	return services.TraceNote{Call: services.CallID(fact.GetCall()), Text: text}
}
