// Package prepaid charges calls to accounts that the cluster itself holds.
//
// Before any time is granted its price is reserved, in the same decision that checks the balance, so
// simultaneous calls cannot overdraw an account. Each report turns part of the reservation into a charge,
// and the end of the call gives back the rest.
package prepaid

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"scpnode/services"
)

// longestCall is the most talk time that an SSP can report.
const longestCall = 24 * time.Hour

// Settings are a prepaid service's entry in the catalog.
type Settings struct {
	// Grant is the talk time reserved at once.
	Grant   time.Duration      `yaml:"grant"`
	Tariffs map[string]*Tariff `yaml:"tariffs"`
	// LowBalance is the unreserved credit below which a caller is warned.
	LowBalance services.Money `yaml:"low_balance"`
	// Enquiry holds the numbers that a subscriber dials to hear the balance.
	Enquiry       []Prefix      `yaml:"enquiry"`
	Announcements Announcements `yaml:"announcements"`
}

// SetDefaults gives each setting its default.
func (s *Settings) SetDefaults() { s.Grant = 30 * time.Second }

// Check names the first setting that is wrong.
func (s *Settings) Check() (key string, err error) {
	switch {
	case !wholeSeconds(s.Grant, longestCall):
		return "grant", errors.New("it must be whole seconds, from 1s to 24h")
	case len(s.Tariffs) == 0:
		return "tariffs", errors.New("a prepaid service needs at least one")
	case s.LowBalance < 0:
		return "low_balance", errors.New("it cannot be negative")
	case (s.LowBalance > 0) != (s.Announcements.LowBalance != nil):
		return "low_balance", errors.New("the amount and announcements.low_balance go together; set both or neither")
	case (len(s.Enquiry) > 0) != (s.Announcements.Enquiry != nil):
		return "enquiry", errors.New("the number and announcements.enquiry go together; set both or neither")
	}
	for _, name := range slices.Sorted(maps.Keys(s.Tariffs)) {
		if !isLine(name, maxName) {
			return "tariffs", fmt.Errorf("%.40q is not a name of 1 to %d bytes on one line", name, maxName)
		}
	}
	return "", nil
}

// Kind returns this kind of service, for a node's list of kinds.
func Kind() *services.Kind { return &kind }

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (s *Settings) Build(n services.Numbering) services.Service {
	for _, tariff := range s.Tariffs {
		tariff.indexStars(&n)
	}
	return &service{s}
}

func wholeSeconds(d, most time.Duration) bool {
	return d >= time.Second && d <= most && d%time.Second == 0
}
