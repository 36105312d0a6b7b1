package main

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
)

const (
	// speed is the seconds of talk in one of ours, so that a call asks for more time every 300 ms.
	speed        = 100
	maxLiveCalls = 40
	// sspTimeout is the SSP's Tssf. It is long so that no verdict rests on the machine's speed.
	sspTimeout = time.Minute
)

// ssp places prepaid calls over a link to each node, and keeps its own record of them.
type ssp struct {
	sw      *sim.Switch
	ctx     context.Context
	close   func()
	calling sync.WaitGroup

	mu     sync.Mutex
	placed int
	live   map[*call]context.CancelFunc
	done   []*call
}

// call is the SSP's record of one call.
type call struct {
	script       sim.Script
	record       sim.Record
	began, ended time.Time
	// sentTo names the node that each of its messages went to.
	sentTo []string
	// faults are those of its round.
	faults *faultLog
}

func connectSSP(ctx context.Context, nodes []*devcluster.Node) (*ssp, error) {
	config := sim.Config{Timeout: sspTimeout}
	for _, n := range nodes {
		config.Links = append(config.Links, linkTo(n))
	}
	sw, err := sim.Connect(ctx, config)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(ctx)
	s := &ssp{sw: sw, ctx: ctx, live: map[*call]context.CancelFunc{}}
	s.close = sync.OnceFunc(func() {
		stop()
		s.calling.Wait()
		sw.Close()
	})
	return s, nil
}

// linkTo has no heartbeats, which would take a link down whenever the machine is busy.
func linkTo(n *devcluster.Node) m3ua.LinkConfig {
	link := sim.LinksTo(n.M3UA)[0]
	link.Name, link.Heartbeat.Interval = n.ID, -1
	return link
}

func (s *ssp) attach(n *devcluster.Node) error { return s.sw.Attach(linkTo(n)) }

// scriptOf gives each call a called number of its own, by which its CDR is found. Country code 999 is spare.
func scriptOf(n int, account services.Number) sim.Script {
	return sim.Script{
		Variant: camel.CAP2 + camel.Variant(n/3%3), ServiceKey: camel.ServiceKey(1 + n/2%2), HangUp: []sim.HangUp{sim.Caller, sim.Called}[n%2],
		Calling: number.Digits(account), Called: number.Digits(fmt.Sprint(999000000000 + n)),
		Talk: 10*time.Second + time.Duration(n*7%53)*1300*time.Millisecond,
	}
}

// offer starts a call, if there is room for one.
func (s *ssp) offer(account services.Number, faults *faultLog) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.live) == maxLiveCalls {
		return
	}
	s.placed++
	c := &call{script: scriptOf(s.placed, account), began: time.Now(), faults: faults}
	ctx, giveUp := context.WithCancel(s.ctx)
	s.live[c] = giveUp
	s.calling.Go(func() {
		defer giveUp()
		record := s.sw.Place(ctx, c.script, sim.Play{Speed: speed, Watch: func(p sim.TracedMessage) {
			s.mu.Lock()
			defer s.mu.Unlock()
			if !p.FromSCP {
				c.sentTo = append(c.sentTo, p.Link)
			}
		}})
		s.mu.Lock()
		defer s.mu.Unlock()
		c.record, c.ended = record, time.Now()
		delete(s.live, c)
		s.done = append(s.done, c)
	})
}

// giveUp abandons the calls that match. It returns how many are live, those included.
func (s *ssp) giveUp(match func(*call) bool) (live int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c, giveUp := range s.live {
		if match(c) {
			giveUp()
		}
	}
	return len(s.live)
}

func (s *ssp) ended() []*call {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.done)
}
