package gateway

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/services"
	"scpnode/stack/diameter"
)

const (
	maxPeriod = 24 * time.Hour // that an SSP can time
	maxExtra  = 4 << 10
	maxRules  = 64
)

// originHost is the SessionHost that stands for the session's Origin-Host. It has the form of a host name, so that a
// node of the first release can read a catalog that spells it out.
const originHost = "origin_host"

// InDoubt says what to do with a request that the OCS may have acted on, and has not answered.
type InDoubt uint8

// The choices.
const (
	// Repeat sends it again with the T flag.
	Repeat InDoubt = iota
	// Unconfirmed never sends it again, and marks its time. It is for an OCS that does not detect duplicates.
	Unconfirmed
)

// UnmarshalText reads repeat or unconfirmed.
func (d *InDoubt) UnmarshalText(text []byte) error {
	choice := slices.Index([]string{"repeat", "unconfirmed"}, string(text))
	if choice < 0 {
		return fmt.Errorf("%.40q is neither repeat nor unconfirmed", text)
	}
	*d = InDoubt(choice)
	return nil
}

// Settings are a gateway's entry in the catalog.
type Settings struct {
	// Realm is the OCS's.
	Realm string `yaml:"realm"`
	// SessionHost starts each Session-Id. By default the session's Origin-Host does.
	SessionHost    string `yaml:"session_host"`
	ServiceContext string `yaml:"service_context"`
	// Request is the talk time asked for at once. Zero leaves it to the OCS.
	Request           time.Duration  `yaml:"request"`
	MultipleServices  bool           `yaml:"multiple_services"`
	RatingGroup       *uint32        `yaml:"rating_group"`
	ServiceIdentifier *uint32        `yaml:"service_identifier"`
	AVPs              []diameter.AVP `yaml:"avps"`

	// InitialTx and UpdateTx are how long a call waits for an answer.
	InitialTx time.Duration `yaml:"initial_tx"`
	UpdateTx  time.Duration `yaml:"update_tx"`
	// LateAnswer is how long the session waits for an answer.
	LateAnswer time.Duration `yaml:"late_answer"`
	// KeepFor is how long a report that cannot be delivered is repeated.
	KeepFor time.Duration `yaml:"keep_for"`
	InDoubt InDoubt       `yaml:"in_doubt" level:"2"`

	// FailureHandling and SessionFailover hold until the OCS says otherwise.
	FailureHandling diameter.FailureHandling `yaml:"failure_handling"`
	SessionFailover bool                     `yaml:"session_failover"`
	Rules           []Rule                   `yaml:"rules"`
}

// SetDefaults gives each setting its default.
func (s *Settings) SetDefaults() {
	*s = Settings{
		SessionHost: originHost, ServiceContext: "32276@3gpp.org", Request: 30 * time.Second, MultipleServices: true,
		InitialTx: 2 * time.Second, UpdateTx: 4 * time.Second, LateAnswer: 8 * time.Second, KeepFor: time.Hour,
		FailureHandling: diameter.Terminate,
	}
}

// Check names the first setting that is wrong.
func (s *Settings) Check() (key string, err error) {
	const shortestTx, maxContext = 100 * time.Millisecond, 255
	extra, err := diameter.EncodeAVPs(s.AVPs)
	switch {
	case diameter.CheckName(s.Realm) != nil:
		return "realm", diameter.CheckName(s.Realm)
	case diameter.CheckName(s.SessionHost) != nil:
		return "session_host", diameter.CheckName(s.SessionHost)
	case s.ServiceContext == "" || len(s.ServiceContext) > maxContext:
		return "service_context", fmt.Errorf("it must have 1 to %d bytes", maxContext)
	case s.Request < 0 || s.Request > maxPeriod || s.Request%time.Second != 0:
		return "request", errors.New("it must be whole seconds, from 0s to 24h")
	case s.RatingGroup != nil && !s.MultipleServices:
		return "rating_group", errors.New("it is sent only with multiple_services")
	case len(extra) > maxExtra:
		return "avps", fmt.Errorf("%d bytes are over the limit of %d", len(extra), maxExtra)
	case s.InitialTx < shortestTx:
		return "initial_tx", fmt.Errorf("it must be at least %v", shortestTx)
	case s.UpdateTx < shortestTx:
		return "update_tx", fmt.Errorf("it must be at least %v", shortestTx)
	case s.LateAnswer < max(s.InitialTx, s.UpdateTx) || s.LateAnswer > time.Minute:
		return "late_answer", fmt.Errorf("%v must be at least initial_tx and update_tx, and at most 1m", s.LateAnswer)
	case s.KeepFor < time.Second || s.KeepFor > 24*time.Hour:
		return "keep_for", errors.New("it must be from 1s to 24h")
	case len(s.Rules) > maxRules:
		return "rules", fmt.Errorf("there may be at most %d", maxRules)
	}
	return "avps", err
}

// Kind returns this kind of service, for a node's list of kinds.
func Kind() *services.Kind { return &kind }

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (s *Settings) Build(numbering services.Numbering) services.Service {
	extra, _ := diameter.EncodeAVPs(s.AVPs) // they have passed Check
	return &service{Settings: s, numbering: numbering, extra: extra}
}
