package history

import (
	"context"
	"errors"
	"fmt"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// ErrNoCall means that no archive has the call.
var ErrNoCall = errors.New("no such call")

// Trace is what the log holds of one call.
type Trace struct {
	*pb.CallTrace
	Call  Call
	Shard int
}

// Trace gathers a past or live call from the log. It needs no quorum.
func (r *Reader) Trace(ctx context.Context, id services.CallID) (Trace, error) {
	shard := r.Layout.Shard(engine.Partition(id))
	answer, err := r.askCalls(ctx, shard, &pb.CallQuery{Question: &pb.CallQuery_Trace{Trace: uint64(id)}})
	if err != nil {
		return Trace{}, err
	}
	found := answer.GetTrace()
	if found == nil {
		return Trace{}, fmt.Errorf("%w: %v was never logged, or is past its retention", ErrNoCall, id)
	}
	return Trace{found, callOf(uint64(id), found.GetSetup(), found.GetRecord(), found.GetLive()), shard}, nil
}
