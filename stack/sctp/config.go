package sctp

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

const (
	// maxStreams limits each direction, since the kernel keeps state for every stream.
	maxStreams = 257
	maxTimer   = time.Hour
)

// Config holds the protocol parameters of RFC 9260, 16. A zero takes the default, which is far quicker than the
// RFC's: an SSP waits only seconds for an answer.
type Config struct {
	// Streams is how many outbound streams to ask for, up to 257. The peer may grant fewer. Default: 17.
	Streams uint16
	// Heartbeat is HB.interval, between probes of an idle path. Default: 1 s.
	Heartbeat time.Duration
	// The retransmission timeout starts at RTOInitial and stays between the other two. Keep RTOMin above the
	// peer's SACK delay, which is usually 200 ms. Defaults: 500 ms, 300 ms and 1 s, moved to fit those that are set.
	RTOInitial, RTOMin, RTOMax time.Duration
	// PathRetransmissions is Path.Max.Retrans, after which a path is unreachable. Default: 3.
	PathRetransmissions uint16
	// AssociationRetransmissions is Association.Max.Retrans, after which the peer is. Default: 6.
	AssociationRetransmissions uint16
}

// Check reports a setting that Dial and Listen would refuse.
func (c Config) Check() error {
	_, err := c.complete()
	return err
}

func (c Config) complete() (Config, error) {
	c.Streams = cmp.Or(c.Streams, 17)
	c.Heartbeat = cmp.Or(c.Heartbeat, time.Second)
	// An unset timeout takes its default, moved to fit between those that are set.
	if c.RTOMax == 0 {
		c.RTOMax = max(time.Second, c.RTOInitial, c.RTOMin)
	}
	if c.RTOMin == 0 {
		c.RTOMin = min(300*time.Millisecond, cmp.Or(c.RTOInitial, c.RTOMax))
	}
	if c.RTOInitial == 0 {
		c.RTOInitial = min(max(500*time.Millisecond, c.RTOMin), c.RTOMax)
	}
	c.PathRetransmissions = cmp.Or(c.PathRetransmissions, 3)
	c.AssociationRetransmissions = cmp.Or(c.AssociationRetransmissions, 6)

	switch {
	case c.Streams > maxStreams:
		return c, fmt.Errorf("%d SCTP streams are over the limit of %d", c.Streams, maxStreams)
	case min(c.Heartbeat, c.RTOMin, c.RTOInitial, c.RTOMax) < time.Millisecond || max(c.Heartbeat, c.RTOMax) > maxTimer:
		return c, errors.New("the SCTP heartbeat and retransmission timeouts must be between 1 ms and 1 h")
	case c.RTOMin > c.RTOInitial || c.RTOInitial > c.RTOMax:
		return c, fmt.Errorf("the SCTP retransmission timeouts must rise from minimum to initial to maximum, but are %v, %v and %v",
			c.RTOMin, c.RTOInitial, c.RTOMax)
	}
	return c, nil
}
