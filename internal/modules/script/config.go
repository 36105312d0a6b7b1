package script

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"scpnode/internal/server/config"
	"scpnode/internal/server/module"
	"scpnode/services/script"
)

// ConfigKey is the key of the HTTP services in a node's file.
const ConfigKey = "http_services"

const (
	maxServices        = 32
	maxPending         = 4096
	maxCredentialBytes = 8 << 10
)

// HTTPServices are all that scripts can ask. Every node's file needs the same ones.
type HTTPServices []*HTTPService

// HTTPService is one outside server.
type HTTPService struct {
	Name string `yaml:"name"`
	// URL is the base, below which a script gives a path.
	URL string `yaml:"url"`
	// Timeout bounds each request, whatever its script allows.
	Timeout    time.Duration `yaml:"timeout,omitempty"`
	MaxPending int           `yaml:"max_pending,omitempty"`
	// Credential is a file that holds the value of a header, which is Authorization unless CredentialHeader is set.
	Credential       string `yaml:"credential,omitempty"`
	CredentialHeader string `yaml:"credential_header,omitempty"`
	// Plaintext allows an http:// URL beyond loopback.
	Plaintext bool `yaml:"plaintext,omitempty"`
	// These are for TLS. Without CA, the system's CAs are trusted.
	CA          string `yaml:"ca,omitempty"`
	Certificate string `yaml:"certificate,omitempty"`
	Key         string `yaml:"key,omitempty"`
}

// SetDefaults gives each setting its default.
func (s *HTTPService) SetDefaults() { s.Timeout, s.MaxPending = 2*time.Second, 256 }

// Check names the first service that is wrong.
func (all *HTTPServices) Check() (key string, err error) {
	if len(*all) > maxServices {
		return "", fmt.Errorf("there may be at most %d HTTP services", maxServices)
	}
	for i, s := range *all {
		if slices.ContainsFunc((*all)[:i], func(earlier *HTTPService) bool { return earlier.Name == s.Name }) {
			return fmt.Sprintf("%d.name", i), fmt.Errorf("%q is taken by an earlier HTTP service", s.Name)
		}
	}
	return "", nil
}

var headerName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]*$`)

// Check names the first setting that is wrong.
func (s *HTTPService) Check() (key string, err error) {
	if err := script.CheckServiceName(s.Name); err != nil {
		return "name", err
	}
	base, err := url.Parse(s.URL)
	switch {
	case err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Hostname() == "":
		return "url", errors.New("write a base URL such as https://screening.example.net/v1")
	case base.User != nil || strings.ContainsAny(s.URL, "?#"):
		return "url", errors.New("it cannot have a user, a query or a fragment; put a secret in the file that credential names")
	case base.Scheme == "http" && !s.Plaintext && !config.OnLoopback(net.JoinHostPort(base.Hostname(), "0")):
		return "url", fmt.Errorf("%s is beyond loopback, and has no TLS; write https://, or set plaintext: true", base.Hostname())
	case base.Scheme == "http" && s.CA+s.Certificate+s.Key != "":
		return "url", errors.New("ca, certificate and key need an https:// URL")
	case (s.Certificate == "") != (s.Key == ""):
		return "key", errors.New("certificate and key go together")
	case s.Timeout < script.MinTimeout || s.Timeout > script.MaxTimeout:
		return "timeout", fmt.Errorf("it must be from %v to %v", script.MinTimeout, script.MaxTimeout)
	case s.MaxPending < 1 || s.MaxPending > maxPending:
		return "max_pending", fmt.Errorf("it must be from 1 to %d", maxPending)
	case s.CredentialHeader != "" && (s.Credential == "" || !headerName.MatchString(s.CredentialHeader)):
		return "credential_header", errors.New("it must be the name of a header, such as X-API-Key, and it needs credential")
	}
	return "", nil
}

// Prepare implements module.Section.
func (all *HTTPServices) Prepare(f *config.File, log *slog.Logger) (func() module.Connector, error) {
	var endpoints []endpoint
	for _, s := range *all {
		e, err := s.load(f)
		if err != nil {
			return nil, fmt.Errorf("HTTP service %s: %w", s.Name, err)
		}
		endpoints = append(endpoints, e)
	}
	return func() module.Connector { return newConnector(endpoints, log) }, nil
}

// endpoint is an HTTPService whose files have been read.
type endpoint struct {
	*HTTPService
	header http.Header
	tls    *tls.Config
}

func (s *HTTPService) load(f *config.File) (e endpoint, err error) {
	e = endpoint{HTTPService: s, header: http.Header{"User-Agent": {"scpnode"}}}
	if s.Credential != "" {
		value, err := readCredential(f.Resolve(s.Credential))
		if err != nil {
			return e, err
		}
		e.header.Set(cmp.Or(s.CredentialHeader, "Authorization"), value)
	}
	e.tls, err = f.ClientTLS(s.CA, s.Certificate, s.Key)
	return e, err
}

func readCredential(path string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	value := strings.TrimSpace(string(text))
	unprintable := func(c rune) bool { return c < ' ' || c > '~' }
	if value == "" || len(value) > maxCredentialBytes || strings.ContainsFunc(value, unprintable) {
		return "", fmt.Errorf("%s must hold one line of ASCII, which is the header's value, such as \"Bearer TOKEN\"", path)
	}
	return value, nil
}
