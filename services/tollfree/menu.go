package tollfree

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
)

// prompt is the part that a menu and a PIN have in common.
type prompt struct {
	Messages []uint32 `yaml:"messages"`
	Language uint32   `yaml:"language"`
	// Tries includes the first try.
	Tries uint32 `yaml:"tries"`
	// Wait is the time allowed for each key. Zero leaves it to the SRF.
	Wait time.Duration `yaml:"wait"`
	// These recordings are played before the prompt when it is repeated.
	AfterSilence []uint32 `yaml:"after_silence"`
	AfterMistake []uint32 `yaml:"after_mistake"`
	// Uninterruptible plays the whole prompt, even if the caller presses a key.
	Uninterruptible bool `yaml:"uninterruptible" level:"2"`
}

const defaultTries = 3

// Check names the first setting that is wrong.
func (p *prompt) Check() (key string, err error) {
	const maxTries, maxWait = 5, 127 * time.Second // the latter is CollectedDigits' bound
	if key, err := p.announcement(nil).Check(); err != nil {
		return key, err
	}
	if _, err := p.announcement(p.AfterSilence).Check(); err != nil {
		return "after_silence", fmt.Errorf("together with the messages: %w", err)
	}
	if _, err := p.announcement(p.AfterMistake).Check(); err != nil {
		return "after_mistake", fmt.Errorf("together with the messages: %w", err)
	}
	if p.Tries < 1 || p.Tries > maxTries {
		return "tries", fmt.Errorf("it must be from 1 to %d", maxTries)
	}
	return "wait", checkSeconds(p.Wait, maxWait)
}

func (p *prompt) announcement(preface []uint32) *services.Announcement {
	return &services.Announcement{Messages: slices.Concat(preface, p.Messages), Language: p.Language}
}

// collect asks for one key. previous is the last try's failure, or empty on the first try.
func (p *prompt) collect(previous failure) dialogue.Collect {
	preface := p.AfterMistake
	switch previous {
	case "":
		preface = nil
	case noInput:
		preface = p.AfterSilence
	default:
	}
	return dialogue.Collect{Prompt: p.announcement(preface).Play(), Min: 1, Max: 1, FirstDigitWait: p.Wait, Uninterruptible: p.Uninterruptible}
}

// menu lets the caller pick the next step.
type menu struct {
	Question prompt          `yaml:",inline"`
	Keys     map[keypad]Name `yaml:"keys"`
}

// SetDefaults gives each setting its default.
func (m *menu) SetDefaults() { m.Question.Tries = defaultTries }

// Check names the first setting that is wrong.
func (m *menu) Check() (key string, err error) {
	if len(m.Keys) == 0 {
		return "keys", errors.New("a menu needs at least one, with the step that it leads to")
	}
	return "", nil
}

// keypad is one key of a telephone.
type keypad string

const keypadKeys = "0123456789*#"

// UnmarshalText reads a digit, * or #.
func (k *keypad) UnmarshalText(text []byte) error {
	if len(text) != 1 || !strings.Contains(keypadKeys, string(text)) {
		return fmt.Errorf(`%.40q is not a key: write one digit, "*" or "#"`, text)
	}
	*k = keypad(text)
	return nil
}

func (k keypad) label() string { return "key " + string(k) }

func (s *step) prompt() *prompt {
	if s.kind == kindPIN {
		return &s.PIN.Question
	}
	return &s.Menu.Question
}

func (s *step) ask(previous failure) dialogue.Collect {
	if s.kind == kindPIN {
		return s.PIN.collect(previous)
	}
	return s.Menu.Question.collect(previous)
}
