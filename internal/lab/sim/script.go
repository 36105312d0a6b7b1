// Package sim simulates an SSP (gsmSSF). A Call is the pure state machine of one call, and a Switch carries
// many of them over M3UA.
//
// It shares the codecs with the SCP and nothing else. It keeps its own record of every call, against which
// tests check the SCP.
package sim

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/isup"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Script is what the people on a call will do.
type Script struct {
	Variant    camel.Variant
	ServiceKey camel.ServiceKey
	Direction  dialogue.Direction // zero for originating
	// Numbers that start with 0 or are short codes are sent as dialled, and others as international.
	Calling, Called, Redirecting number.Digits

	// Attempts says what becomes of each attempt to connect. Those beyond the list are answered.
	Attempts []Attempt
	Ring     time.Duration
	Talk     time.Duration
	HangUp   HangUp
	// Keys are the caller's replies to prompts. An empty one, and those beyond the list, are silence.
	Keys []number.Digits
	// Split sends reports and events in messages of their own, and leaves the End to the SCP.
	Split bool

	// IAM, if set, is how the call arrives, and takes the place of the three numbers. SAMs bring its further digits.
	IAM  *isup.Message
	SAMs []isup.Message
}

// Attempt is the outcome of an attempt to connect.
type Attempt string

// The outcomes.
const (
	Answer   Attempt = "answer"
	Busy     Attempt = "busy"
	NoAnswer Attempt = "no-answer"
	NoRoute  Attempt = "no-route"
	Abandon  Attempt = "abandon"
)

// HangUp is how a conversation ends.
type HangUp string

// The ways to hang up. The zero value is the same as Caller.
const (
	Caller HangUp = "caller"
	Called HangUp = "called"
	Abort  HangUp = "abort"
	Vanish HangUp = "silence" // the switch forgets the call, and says nothing
)

// Check reports what cannot be played.
func (s Script) Check() error {
	for _, a := range s.Attempts {
		if !slices.Contains([]Attempt{Answer, Busy, NoAnswer, NoRoute, Abandon}, a) {
			return fmt.Errorf("%q is not answer, busy, no-answer, no-route or abandon", a)
		}
	}
	if !slices.Contains([]HangUp{"", Caller, Called, Abort, Vanish}, s.HangUp) {
		return fmt.Errorf("%q is not caller, called, abort or silence", s.HangUp)
	}
	if s.Ring < 0 || s.Talk < 0 || s.Talk > 24*time.Hour {
		return errors.New("times cannot be negative, and a switch reports at most 24h of talk")
	}
	if err := s.checkISUP(); err != nil {
		return err
	}
	_, err := camel.AppendArgument(nil, s.Variant, s.initialDP())
	return err
}

// TimedBySCP reports whether the variant leaves the timing of a charged call to the SCP's own clock, so
// that it has to be played in real time.
func (s Script) TimedBySCP() bool { return s.Variant == camel.CAP1 || s.Variant == camel.INAPCS1 }

func (s Script) initialDP() *camel.InitialDP {
	var idp *camel.InitialDP
	if s.IAM == nil {
		idp = s.initialDPFromNumbers()
	} else {
		idp = s.initialDPFromIAM()
	}
	idp.ServiceKey, idp.EventTypeBCSM = s.ServiceKey, camel.CollectedInfo
	if s.Direction == dialogue.Terminating {
		idp.EventTypeBCSM = camel.TermAttemptAuthorized
	}
	if s.Variant != camel.INAPCS1 {
		idp.IMSI = "001010123456789" // of the test network
		idp.MSCAddress = &number.Address{Digits: "447700900000", Type: number.TypeInternational, Plan: number.PlanISDN}
	}
	return idp
}

// initialDPFromNumbers returns the part of an InitialDP that comes from the script's numbers.
func (s Script) initialDPFromNumbers() *camel.InitialDP {
	idp := &camel.InitialDP{
		CallingPartysCategory: new(camel.CategoryOrdinary),
		CallingPartyNumber: &number.CallingParty{
			Digits: s.Calling, Nature: natureOf(s.Calling), Plan: number.PlanISDN, Screening: number.ScreeningNetworkProvided,
		},
		CalledPartyNumber: &number.CalledParty{Digits: s.Called, Nature: natureOf(s.Called), Plan: number.PlanISDN},
	}
	switch s.Direction {
	case dialogue.Terminating:
	case dialogue.Forwarded:
		idp.RedirectingPartyID = &number.Redirecting{Digits: s.Redirecting, Nature: natureOf(s.Redirecting), Plan: number.PlanISDN}
		idp.RedirectionInformation = &number.RedirectionInformation{
			Indicator: number.CallDiverted, Counter: 1, Reason: number.RedirectedUnconditional,
		}
	default:
		// A mobile's own dialling comes as BCD.
		if s.Variant != camel.INAPCS1 {
			idp.CalledPartyNumber = nil
			idp.CalledPartyBCDNumber = &number.CalledPartyBCD{Digits: s.Called, Plan: number.PlanISDN}
			if natureOf(s.Called) == number.NatureInternational {
				idp.CalledPartyBCDNumber.Type = number.TypeInternational
			}
		}
	}
	return idp
}

const maxE164 = 15

func isDigits(s string, least, most int) bool {
	return len(s) >= least && len(s) <= most && strings.Trim(s, "0123456789") == ""
}

func natureOf(digits number.Digits) number.Nature {
	const longestShortCode = 6
	if len(digits) <= longestShortCode || digits[0] < '1' || digits[0] > '9' {
		return number.NatureUnknown
	}
	return number.NatureInternational
}

// Record is the SSP's own record of a call.
type Record struct {
	RoutedTo []number.Digits `json:"routed_to"`
	Answered bool            `json:"answered"`
	Talk     time.Duration   `json:"talk_ns"`
	Granted  time.Duration   `json:"granted_ns"`
	Grants   int             `json:"grants"`
	// Repeated counts the SCP's messages that came twice, and grants that came while one was running.
	Repeated      int      `json:"repeated"`
	Announcements []uint32 `json:"announcements,omitempty"`
	// Cause is that of the SCP's ReleaseCall, if it sent one.
	Cause number.CauseValue `json:"cause,omitempty"`
	// ISUP holds what the switch sent to the next exchange for a call that came as an IAM: an IAM for each attempt, and a REL.
	ISUP []isup.Message `json:"isup,omitempty"`
	// Failure says how the call was lost, if it was: the SCP fell silent, aborted, or made no sense.
	Failure string `json:"failure,omitempty"`
}
