package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// restartAfterHalt does what the daemon does, once a node has halted for a given cause.
func (c *trio) restartAfterHalt(i int, want error) {
	c.t.Helper()
	var cause error
	select {
	case cause = <-c.nodes[i].Halted():
	case <-time.After(time.Minute):
		c.t.Fatal("the node has not halted")
	}
	if !errors.Is(cause, ErrRestart) || !errors.Is(cause, want) {
		c.t.Fatalf("it halted with %v", cause)
	}
	c.stop(i)
	c.check(c.start(i))
}

func (c *trio) awaitAlarm(i int, name string) {
	c.t.Helper()
	c.eventually(func(context.Context) error {
		if alarms := c.nodes[i].OwnStats().Alarms; !slices.ContainsFunc(alarms, func(a Alarm) bool { return a.Name == name }) {
			return fmt.Errorf("node %d has no alarm %s: %+v", i, name, alarms)
		}
		return nil
	})
}

// awaitReady waits for the nodes that run, and returns them by their role in the shard.
func (c *trio) awaitReady() (leader int, followers []int) {
	c.t.Helper()
	c.eventually(func(context.Context) (err error) {
		leader, followers = -1, nil
		for i, n := range c.nodes {
			if n == nil {
				continue
			}
			err = errors.Join(err, n.Serving())
			if n.groups.Shards()[0].Raft().Leads() {
				leader = i
			} else {
				followers = append(followers, i)
			}
		}
		if leader < 0 {
			return errors.New("the shard has no leader")
		}
		return err
	})
	return leader, followers
}

func (c *trio) awaitEqualHashes() {
	c.t.Helper()
	c.eventually(func(context.Context) error {
		first, err := c.nodes[0].StateHashes()
		for _, n := range c.nodes[1:] {
			if hashes, _ := n.StateHashes(); !slices.Equal(hashes, first) {
				return fmt.Errorf("the hashes are %v and %v", first, hashes)
			}
		}
		return err
	})
}
