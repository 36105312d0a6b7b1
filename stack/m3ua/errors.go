package m3ua

import (
	"errors"
	"fmt"
)

// The errors of [Endpoint.Send] and [Endpoint.SendTracked].
var (
	ErrNoRoute   = errors.New("m3ua: no active association reaches the destination")
	ErrQueueFull = errors.New("m3ua: the association's send queue is full")
	ErrLost      = errors.New("m3ua: the association ended before the message was written")
	ErrTooLong   = fmt.Errorf("m3ua: the message is over the limit of %d bytes", MaxMessageSize)
	ErrClosed    = errors.New("m3ua: the endpoint is closed")
)

// Error is a fault in a message, with the code that an ERR should answer it with.
type Error struct {
	Code   ErrorCode
	Detail string
}

func (e *Error) Error() string { return fmt.Sprintf("m3ua: %v: %s", e.Code, e.Detail) }

// ErrorCode is the reason in an ERR (3.8.1).
type ErrorCode uint32

// The error codes.
const (
	InvalidVersion            ErrorCode = 0x01
	UnsupportedMessageClass   ErrorCode = 0x03
	UnsupportedMessageType    ErrorCode = 0x04
	UnsupportedTrafficMode    ErrorCode = 0x05
	UnexpectedMessage         ErrorCode = 0x06
	ProtocolError             ErrorCode = 0x07
	InvalidStreamIdentifier   ErrorCode = 0x09
	RefusedManagementBlocking ErrorCode = 0x0d
	ASPIdentifierRequired     ErrorCode = 0x0e
	InvalidASPIdentifier      ErrorCode = 0x0f
	InvalidParameterValue     ErrorCode = 0x11
	ParameterFieldError       ErrorCode = 0x12
	UnexpectedParameter       ErrorCode = 0x13
	DestinationStatusUnknown  ErrorCode = 0x14
	InvalidNetworkAppearance  ErrorCode = 0x15
	MissingParameter          ErrorCode = 0x16
	InvalidRoutingContext     ErrorCode = 0x19
	NoConfiguredAS            ErrorCode = 0x1a
)

var errorCodeNames = map[ErrorCode]string{
	InvalidVersion:            "invalid version",
	UnsupportedMessageClass:   "unsupported message class",
	UnsupportedMessageType:    "unsupported message type",
	UnsupportedTrafficMode:    "unsupported traffic mode type",
	UnexpectedMessage:         "unexpected message",
	ProtocolError:             "protocol error",
	InvalidStreamIdentifier:   "invalid stream identifier",
	RefusedManagementBlocking: "refused: management blocking",
	ASPIdentifierRequired:     "ASP identifier required",
	InvalidASPIdentifier:      "invalid ASP identifier",
	InvalidParameterValue:     "invalid parameter value",
	ParameterFieldError:       "parameter field error",
	UnexpectedParameter:       "unexpected parameter",
	DestinationStatusUnknown:  "destination status unknown",
	InvalidNetworkAppearance:  "invalid network appearance",
	MissingParameter:          "missing parameter",
	InvalidRoutingContext:     "invalid routing context",
	NoConfiguredAS:            "no configured AS for ASP",
}

func (c ErrorCode) String() string { return nameOf(errorCodeNames, c) }
