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

// question is what a menu and a PIN have in common.
type question struct {
	Messages []uint32 `yaml:"messages"`
	Language uint32   `yaml:"language"`
	// Tries counts the first too.
	Tries uint32 `yaml:"tries"`
	// Wait is for each key. Zero leaves it to the resource.
	Wait time.Duration `yaml:"wait"`
	// These recordings go before the question when it is put again.
	AfterSilence []uint32 `yaml:"after_silence"`
	AfterMistake []uint32 `yaml:"after_mistake"`
}

const defaultTries = 3

// Check names the first setting that is wrong.
func (q *question) Check() (key string, err error) {
	const maxTries, maxWait = 5, 127 * time.Second // the latter is CollectedDigits' bound
	if key, err := q.prompt(nil).Check(); err != nil {
		return key, err
	}
	if _, err := q.prompt(q.AfterSilence).Check(); err != nil {
		return "after_silence", fmt.Errorf("together with the messages: %w", err)
	}
	if _, err := q.prompt(q.AfterMistake).Check(); err != nil {
		return "after_mistake", fmt.Errorf("together with the messages: %w", err)
	}
	if q.Tries < 1 || q.Tries > maxTries {
		return "tries", fmt.Errorf("it must be from 1 to %d", maxTries)
	}
	return "wait", checkSeconds(q.Wait, maxWait)
}

func (q *question) prompt(preface []uint32) *services.Announcement {
	return &services.Announcement{Messages: slices.Concat(preface, q.Messages), Language: q.Language}
}

// put asks for one key. The failure is that of the try before, if there was one.
func (q *question) put(previous failure) dialogue.Collect {
	preface := q.AfterMistake
	switch previous {
	case "":
		preface = nil
	case noInput:
		preface = q.AfterSilence
	default:
	}
	return dialogue.Collect{Prompt: q.prompt(preface).Play(), Min: 1, Max: 1, FirstDigitWait: q.Wait}
}

// menu lets the caller pick the next step.
type menu struct {
	Question question        `yaml:",inline"`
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

func (s *step) question() *question {
	if s.kind == kindPIN {
		return &s.PIN.Question
	}
	return &s.Menu.Question
}

func (s *step) ask(previous failure) dialogue.Collect {
	if s.kind == kindPIN {
		return s.PIN.put(previous)
	}
	return s.Menu.Question.put(previous)
}
