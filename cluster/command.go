package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// commandTimeout outlasts an election.
const commandTimeout = 5 * time.Second

// ErrUnavailable means that a shard did not answer. A change may or may not have been made.
var ErrUnavailable = errors.New("the cluster did not answer")

// Command implements services.Commander.
func (n *Node) Command(ctx context.Context, kind, key string, request, result proto.Message) error {
	encoded, err := proto.Marshal(request)
	if err != nil {
		return err
	}
	if err := n.level.Level().Permits(request.ProtoReflect().Descriptor(), encoded); err != nil {
		return fmt.Errorf("%w: %w", ErrUnsafe, err)
	}
	command := &pb.Command{Kind: kind, Request: encoded, Author: n.author(ctx)}
	return n.ask(ctx, engine.PartitionOf(key), &pb.Input{Body: &pb.Input_Command{Command: command}}, result)
}

// Tell brings a request of an outside server to a call's services.Remote. It reports whether there is such a call.
func (n *Node) Tell(ctx context.Context, call services.Handle, message []byte) (bool, error) {
	var result pb.Found
	err := n.ask(ctx, engine.PartitionOfHandle(call), &pb.Input{Body: &pb.Input_ExternalEvent{ExternalEvent: &pb.ExternalEvent{Handle: uint64(call), Message: message}}}, &result)
	return result.GetFound(), err
}

// Partition implements services.Commander.
func (*Node) Partition(key string) uint8 { return engine.PartitionOf(key) }

// ask goes through the log even to read, which is what makes reads linearizable.
func (n *Node) ask(ctx context.Context, p engine.Partition, input *pb.Input, result proto.Message) error {
	request, err := n.edge.Ask(p, input, n.now())
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	select {
	case encoded := <-request.Result:
		return proto.Unmarshal(encoded, result)
	case <-ctx.Done():
		n.edge.Withdraw(request)
		return fmt.Errorf("%w: shard %d may have no quorum", ErrUnavailable, n.layout.Shard(p))
	}
}
