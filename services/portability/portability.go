// Package portability is mobile number portability (MNP): it routes calls for ported numbers to the network that
// now has them.
//
// Every node holds the whole table in a Store, so a call needs no quorum. An import is checked and sorted as
// a Batch, staged in chunks, and then committed by one record, which is why calls see all of it or none.
package portability

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/filter"
	"scpnode/stack/number"
)

var kind = services.Kind{
	Name: "portability", FeatureLevel: 1, Role: services.Filters,
	NewSettings:    func() services.Settings { return &Settings{} },
	NewTable:       func() services.Table { return NewStore() },
	DescribeRecord: Describe,
}

// Format says how a routing number and the dialled number make the address that the SSP gets.
type Format string

// The formats.
const (
	International Format = "international" // routing number, country code, national number
	National      Format = "national"      // routing number, national number
	CountryFirst  Format = "country_first" // country code, routing number, national number
	RoutingOnly   Format = "routing_only"  // the dialled number goes as the original called number
)

// maxNature is the highest value of the field's seven bits.
const maxNature = 127

// Settings are the service's entry in the catalog.
type Settings struct {
	Format Format `yaml:"format"`
	// NatureOfAddress is a value from Q.763 3.9. Zero picks the one that suits the format.
	NatureOfAddress uint8 `yaml:"nature_of_address"`
	// RoutingPrefixes start the routing numbers of any network. A number that has one is not looked up.
	RoutingPrefixes []string `yaml:"routing_prefixes"`
	// OwnRoutingNumbers are those of our network. A number that is ported to one of them needs no prefix.
	OwnRoutingNumbers []RoutingNumber `yaml:"own_routing_numbers" level:"2"`
}

// RoutingNumber names a network in the catalog.
type RoutingNumber number.Digits

// UnmarshalText reads what ParseRouting does.
func (r *RoutingNumber) UnmarshalText(text []byte) error {
	digits, err := ParseRouting(string(text))
	*r = RoutingNumber(digits)
	return err
}

// SetDefaults gives each setting its default.
func (s *Settings) SetDefaults() { s.Format = International }

// Check names the first setting that is wrong.
func (s *Settings) Check() (key string, err error) {
	if !slices.Contains([]Format{International, National, CountryFirst, RoutingOnly}, s.Format) {
		return "format", fmt.Errorf("%q is not international, national, country_first or routing_only", s.Format)
	}
	if s.NatureOfAddress > maxNature {
		return "nature_of_address", errors.New("it must be from 1 to 127")
	}
	for i, prefix := range s.RoutingPrefixes {
		if _, err := ParseRouting(prefix); err != nil {
			return fmt.Sprintf("routing_prefixes.%d", i), err
		}
	}
	return "", nil
}

// Kind returns this kind of service, for a node's list of kinds.
func Kind() *services.Kind { return &kind }

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (s *Settings) Build(numbering services.Numbering) services.Service {
	built := &service{format: s.Format, nature: number.Nature(s.NatureOfAddress), numbering: numbering, own: s.OwnRoutingNumbers}
	switch {
	case built.nature != 0:
	case s.Format == National:
		built.nature = number.NatureNational
	default:
		built.nature = number.NatureInternational
	}
	// A prefix is shorter than a national number, and must not be taken for a short code.
	numbering.NationalLengths = nil
	for _, prefix := range s.RoutingPrefixes {
		routing, _ := ParseRouting(prefix) // Check has passed
		built.prefixes = append(built.prefixes, string(routing), string(numbering.Normalise(built.address(routing, ""))))
	}
	return built
}

type service struct {
	format    Format
	nature    number.Nature
	numbering services.Numbering
	prefixes  []string
	own       []RoutingNumber
}

// ownForm keeps an SSP's profile from rewriting an address that the format has made.
var ownForm dialogue.NumberForm

func (*service) Key(call services.Call) string { return string(call.Called) }

func (s *service) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	return filter.React(s, tx, call, event)
}

func (s *service) Answer(call services.Call, world services.World) (dialogue.Instruction, string) {
	_, connect, note := s.Locate(call, world)
	return connect, note
}

// Locate implements services.Locator.
func (s *service) Locate(call services.Call, world services.World) (routing number.Digits, address dialogue.Connect, note string) {
	const prefixed = "already prefixed"
	if slices.ContainsFunc(s.prefixes, func(prefix string) bool { return strings.HasPrefix(string(call.Called), prefix) }) {
		return "", dialogue.Connect{}, prefixed
	}
	routing, ported := world.Ported(call.Called)
	switch {
	case !ported || call.Local.Has(services.CalledParty):
		return "", dialogue.Connect{}, "not ported"
	case slices.Contains(s.own, RoutingNumber(routing)):
		return routing, dialogue.Connect{}, "ported to our own " + string(routing)
	case s.asReceived(routing, call.Called) == call.Called || s.isOwnAnswer(call.Called, world):
		return "", dialogue.Connect{}, prefixed
	}
	connect := dialogue.Connect{To: s.address(routing, call.Called), Form: &ownForm}
	if s.format == RoutingOnly {
		connect.Dialled = call.Called.Party()
	}
	return routing, connect, "ported to " + string(routing)
}

func (s *service) address(routing number.Digits, called services.Number) dialogue.Party {
	country := number.Digits(s.numbering.CountryCode)
	national := number.Digits(strings.TrimPrefix(string(called), s.numbering.CountryCode))
	to := dialogue.Party{Digits: routing, Nature: s.nature}
	switch s.format {
	case International:
		to.Digits += number.Digits(called)
	case National:
		to.Digits += national
	case CountryFirst:
		to.Digits = country + routing + national
	case RoutingOnly:
	}
	return to
}

// asReceived is the called number that we would see if the SSP asked again about our answer.
func (s *service) asReceived(routing number.Digits, called services.Number) services.Number {
	return s.numbering.Normalise(s.address(routing, called))
}

// isOwnAnswer reports whether a number is this service's answer for a shorter one. Such an answer can lie in a
// ported range by chance, and would then gain another prefix each time that the SSP asked.
func (s *service) isOwnAnswer(called services.Number, world services.World) bool {
	for i := 1; i < len(called); i++ {
		inner := called[i:]
		if s.format != International {
			inner = services.Number(s.numbering.CountryCode) + inner
		}
		if routing, ported := world.Ported(inner); ported && s.asReceived(routing, inner) == called {
			return true
		}
	}
	return false
}
