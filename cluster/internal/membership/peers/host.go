package peers

import (
	"context"
	"errors"
	"fmt"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/watermark"
)

// host implements raftgroup.Host.
type host struct{ *Greeter }

func (h host) Greeting() *pb.Greeting {
	m := h.dir.Membership()
	return &pb.Greeting{
		Cluster: h.dir.Cluster, Instance: m.GetInstance(), Generation: m.GetGeneration(), From: h.dir.Node, Raft: h.config.Self.GetRaft(),
	}
}

func (h host) Complete(g *pb.Greeting, to string) {
	g.FeatureLevel = uint32(h.dir.Level.Level())
	if g.GetGroup() != "" {
		g.AtStart, g.Remembered = h.dir.Watermarks.AtStart(), h.dir.Watermarks.Remembered(to)
	}
}

// Admit keeps a stale replica from voting and from being voted for, whichever end of the connection it is.
func (h host) Admit(g *pb.Greeting) error {
	return errors.Join(
		h.dir.Level.Supported().Admits(g.GetFeatureLevel()),
		watermark.Check(g.GetAtStart(), h.dir.Watermarks.Remembered(g.GetFrom())),
		watermark.Check(h.dir.Watermarks.AtStart(), g.GetRemembered()),
	)
}

func (h host) Address(node string) string { return membership.Find(h.Others(), node).GetRaft() }

func (h host) Hello(ctx context.Context, g *pb.Greeting) *pb.Hello {
	if h.dir.Membership().Membership == nil && g.GetInstance() != "" && g.GetRaft() != "" {
		h.rememberCaller(g)
	}
	if g.GetRejoin() {
		if err := h.replaceDisk(ctx, g.GetFrom()); err != nil {
			return &pb.Hello{Refusal: err.Error()}
		}
	}
	hello, watermarks := h.Self().Hello, h.dir.Watermarks
	hello.AtStart, hello.Current, hello.Remembered = watermarks.AtStart(), watermarks.Current(), watermarks.Remembered(g.GetFrom())
	return hello
}

func (h host) rememberCaller(g *pb.Greeting) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.callers) < membership.MaxMembers {
		h.callers[g.GetFrom()] = &pb.Member{Id: g.GetFrom(), Raft: g.GetRaft()}
	}
}

func (h host) replaceDisk(ctx context.Context, id string) error {
	node := h.runningNode()
	if node == nil {
		return fmt.Errorf("%s is starting", h.dir.Node)
	}
	return node.groups.Registry().ChangeMembership(ctx, func(next membership.Membership) error { return next.ReplaceDisk(id) })
}
