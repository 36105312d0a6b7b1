package m3ua

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"scpnode/stack/sctp"
)

const (
	defaultUpTimeout       = 10 * time.Second
	defaultRecoveryTimeout = 2 * time.Second
	defaultAckTimeout      = 2 * time.Second
	defaultAckRetries      = 4
	defaultAuditInterval   = 10 * time.Second
)

// Config describes an [Endpoint]. Here and in the other settings, a zero takes the default.
type Config struct {
	// PointCode is our own. DATA for any other is dropped and counted.
	PointCode PointCode
	// Logger hears of state changes and of peers' faults, at a limited rate. Default: silence.
	Logger *slog.Logger

	// Deliver takes each message for us, and owns pd.Data. It runs on the association's reader, so it should
	// return soon. It may call any method but Close.
	Deliver func(from AssociationID, pd ProtocolData)
	// RoutesChanged runs, on one goroutine, soon after anything that may change Reach, Alive or Status. One call
	// can stand for several changes. It may call any method but Close.
	RoutesChanged func()
	// Tap sees every message that is read or about to be written, one at a time. It must not keep the bytes.
	Tap func(sent bool, message []byte)

	// QueueBytes limits the DATA that waits for each association's writer. Default: 1 MiB.
	QueueBytes int
	// PauseBytes turns on back-pressure, for an endpoint that answers what it reads: a peer is not read while this
	// much waits to be written to it. It may be up to half of QueueBytes, and at least the other half is kept for
	// answers that come later. If even that fills, the association ends, so no answer is dropped unknown to the peer.
	PauseBytes int
	// WriteTimeout ends an association whose peer takes longer to read 64 KiB. Default: 5 s.
	WriteTimeout time.Duration
	// FlushTimeout limits how long a closing association may take to send what is queued. Default: 1 s.
	FlushTimeout time.Duration
}

// ListenerConfig describes a port that peers connect to. By default they are ASPs, and we play their SGP or the
// server of an IPSP pair.
type ListenerConfig struct {
	// Name appears in logs and in Status. Default: the bound address.
	Name      string
	Transport Transport
	SCTP      sctp.Config
	// Address is host:port, or host/host:port for multi-homed SCTP. Port 0 picks a free one.
	Address string
	// MaxPeers limits the associations at one time. Default: 256.
	MaxPeers int
	// Allow lists who may connect. Default: anyone.
	Allow []Allowed

	// Servers lists the peers' application servers, one of which each ASP Active must then name. Without any,
	// each association stands alone: it may use any routing context or none, and overrides no other.
	Servers []ApplicationServer
	// NetworkAppearance, when present, is sent to peers and is the only one accepted from them.
	NetworkAppearance Optional[NetworkAppearance]

	// STPPointCode says that every peer is the STP with this point code, as on a link.
	STPPointCode Optional[PointCode]

	// Role is RoleASP for SGPs that make the connection themselves (1.4.8). Each is then treated as on a link.
	Role     Role
	Exchange Exchange
	// These three describe our own ASP, so they need RoleASP or DoubleExchange. They are sent when they are set.
	RoutingContext Optional[RoutingContext]
	ASPIdentifier  Optional[ASPIdentifier]
	TrafficMode    TrafficMode

	// UpTimeout ends an association that stays in ASP-DOWN. Default: 10 s.
	UpTimeout time.Duration
	// RecoveryTimeout is T(r), for which an application server stays in AS-PENDING. Default: 2 s.
	RecoveryTimeout time.Duration
	// Heartbeat is off by default: it is the ASP that watches its association.
	Heartbeat Heartbeat
}

// ApplicationServer is a set of peers that serve the same signalling points.
type ApplicationServer struct {
	RoutingContext RoutingContext
	// TrafficMode is Override or Loadshare. Default: Loadshare.
	TrafficMode TrafficMode
	// PointCodes are reached by its active ASPs even before they send DATA.
	PointCodes []PointCode
}

// LinkConfig describes an association in which we are an ASP.
type LinkConfig struct {
	// Name appears in logs and in Status, and must be unique. Default: Remote.
	Name      string
	Transport Transport
	SCTP      sctp.Config
	// Remote is host:port, or host/host:port for multi-homed SCTP. Names are resolved at each attempt.
	Remote string
	// Local has the same form, and matters to STPs that know an ASP by its source. Default: the kernel's choice.
	Local string

	// With DoubleExchange the peer activates a routing context of its own, which our DATA then carries.
	Exchange Exchange

	// These four are sent when they are set.
	RoutingContext    Optional[RoutingContext]
	NetworkAppearance Optional[NetworkAppearance]
	ASPIdentifier     Optional[ASPIdentifier]
	TrafficMode       TrafficMode

	// Priority orders the links that reach a destination: the lowest number carries the traffic.
	Priority uint8
	// Destinations are the point codes that the link reaches, each from when the peer confirms it by DAVA or DATA.
	// Without any, an active link reaches every point code that the peer has not called unavailable.
	Destinations []PointCode
	// STPPointCode is the peer's own, if it is an STP that translates global titles. See [Endpoint.ResolveGT].
	STPPointCode Optional[PointCode]

	// AckTimeout is T(ack), after which a request is sent again. Default: 2 s.
	AckTimeout time.Duration
	// AckRetries is how often that happens before we start a new association. Default: 4.
	AckRetries int
	// AuditInterval is the time between DAUDs for destinations in trouble. Default: 10 s.
	AuditInterval time.Duration
	// Heartbeat has a default interval of 2 s here.
	Heartbeat Heartbeat
	// ConnectTimeout limits one attempt to connect. Default: 5 s.
	ConnectTimeout time.Duration
	// The pause between attempts doubles from MinBackoff to MaxBackoff, less a random part of up to a quarter.
	// Defaults: 100 ms and 5 s.
	MinBackoff, MaxBackoff time.Duration
}

// Heartbeat finds a dead peer by BEAT (4.3.4.6). Any message from the peer is a sign of life.
type Heartbeat struct {
	// Interval is the silence after which a BEAT goes out. A negative one turns the heartbeat off.
	Interval time.Duration
	// Misses is the number of unanswered BEATs in a row that ends the association. Default: 2.
	Misses int
}

// setting gives a zero its default, and refuses a negative value.
func setting[T int | time.Duration](name string, value *T, fallback T) error {
	if *value < 0 {
		return fmt.Errorf("%s is %v, and cannot be negative", name, *value)
	}
	*value = cmp.Or(*value, fallback)
	return nil
}

func checkPointCodes(pcs ...PointCode) error {
	if len(pcs) > maxDestinations {
		return fmt.Errorf("%d point codes are over the limit of %d", len(pcs), maxDestinations)
	}
	for _, pc := range pcs {
		if pc > maxPointCode {
			return fmt.Errorf("point code %v has more than %d bits", pc, pointCodeBits)
		}
	}
	return nil
}

func (c *Config) complete() error {
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	err := errors.Join(
		checkPointCodes(c.PointCode),
		setting("the queue size", &c.QueueBytes, 1<<20),
		setting("the pause threshold", &c.PauseBytes, 0),
		setting("the write timeout", &c.WriteTimeout, 5*time.Second),
		setting("the flush timeout", &c.FlushTimeout, time.Second),
	)
	if err == nil && c.PauseBytes > c.QueueBytes/2 {
		return fmt.Errorf("the pause threshold, %d bytes, is over half of the queue size, %d", c.PauseBytes, c.QueueBytes)
	}
	return err
}

func (c *ListenerConfig) complete() error {
	c.Servers = slices.Clone(c.Servers)
	for i := range c.Servers {
		s := &c.Servers[i]
		s.TrafficMode = cmp.Or(s.TrafficMode, Loadshare)
		s.PointCodes = slices.Clone(s.PointCodes)
		if s.TrafficMode != Override && s.TrafficMode != Loadshare {
			return fmt.Errorf("routing context %d: traffic mode %v is not supported; use override or loadshare", s.RoutingContext, s.TrafficMode)
		}
		if slices.ContainsFunc(c.Servers[:i], func(o ApplicationServer) bool { return o.RoutingContext == s.RoutingContext }) {
			return fmt.Errorf("routing context %d is given to two application servers", s.RoutingContext)
		}
		if err := checkPointCodes(s.PointCodes...); err != nil {
			return fmt.Errorf("routing context %d: %w", s.RoutingContext, err)
		}
	}
	return errors.Join(
		c.Transport.check(c.SCTP, c.Address),
		c.completeAllow(),
		c.checkRole(),
		checkPointCodes(c.STPPointCode.Value),
		setting("the peer limit", &c.MaxPeers, 256),
		setting("the ASP Up timeout", &c.UpTimeout, defaultUpTimeout),
		setting("the recovery timeout", &c.RecoveryTimeout, defaultRecoveryTimeout),
		setting("the heartbeat's miss limit", &c.Heartbeat.Misses, 2),
	)
}

func (c *ListenerConfig) checkRole() error {
	describesASP := c.RoutingContext.Present || c.ASPIdentifier.Present || c.TrafficMode != 0
	switch {
	case c.Role > RoleASP:
		return fmt.Errorf("unknown role %v", c.Role)
	case c.TrafficMode > Broadcast:
		return fmt.Errorf("unknown traffic mode %v", c.TrafficMode)
	case c.Role == RoleASP && c.Exchange == DoubleExchange:
		return errors.New("in double exchange each end has both roles; remove the role asp")
	case c.Role == RoleASP && len(c.Servers) > 0:
		return errors.New("with the role asp the peers are SGPs, which have no application servers; remove the servers")
	case describesASP && c.Role != RoleASP && c.Exchange != DoubleExchange:
		return errors.New("a routing context, traffic mode or ASP identifier of our own needs the role asp or double exchange; " +
			"the peers' belong under servers")
	}
	return c.Exchange.check()
}

// ownASP returns the settings of our ASP on an accepted association.
func (c *ListenerConfig) ownASP() *LinkConfig {
	return &LinkConfig{
		RoutingContext: c.RoutingContext, NetworkAppearance: c.NetworkAppearance, ASPIdentifier: c.ASPIdentifier, TrafficMode: c.TrafficMode,
		AckTimeout: defaultAckTimeout, AckRetries: defaultAckRetries, AuditInterval: defaultAuditInterval,
	}
}

func (c *LinkConfig) complete() error {
	c.Name = cmp.Or(c.Name, c.Remote)
	c.Destinations = slices.Clone(c.Destinations)
	c.Heartbeat.Interval = cmp.Or(c.Heartbeat.Interval, 2*time.Second)
	if c.TrafficMode > Broadcast {
		return fmt.Errorf("unknown traffic mode %v", c.TrafficMode)
	}
	err := errors.Join(
		c.Transport.check(c.SCTP, c.Remote, cmp.Or(c.Local, ":0")),
		c.Exchange.check(),
		checkPointCodes(c.Destinations...),
		checkPointCodes(c.STPPointCode.Value),
		setting("the acknowledgement timeout", &c.AckTimeout, defaultAckTimeout),
		setting("the retry limit", &c.AckRetries, defaultAckRetries),
		setting("the audit interval", &c.AuditInterval, defaultAuditInterval),
		setting("the heartbeat's miss limit", &c.Heartbeat.Misses, 2),
		setting("the connect timeout", &c.ConnectTimeout, 5*time.Second),
		setting("the shortest backoff", &c.MinBackoff, min(100*time.Millisecond, cmp.Or(c.MaxBackoff, time.Hour))),
		setting("the longest backoff", &c.MaxBackoff, max(5*time.Second, c.MinBackoff)),
	)
	if err == nil && c.MinBackoff > c.MaxBackoff {
		return fmt.Errorf("the shortest backoff, %v, is above the longest, %v", c.MinBackoff, c.MaxBackoff)
	}
	return err
}
