package services

// Errand is the former name of ExternalRequest.
//
// Deprecated: use ExternalRequest.
type Errand = ExternalRequest

// News is the former name of ExternalEvent.
//
// Deprecated: use ExternalEvent.
type News = ExternalEvent

// Carrier is the former name of Connector.
//
// Deprecated: use Connector.
type Carrier = Connector

// Parcel is the former name of OutboxEntry.
//
// Deprecated: use OutboxEntry.
type Parcel = OutboxEntry

// Deed is the former name of AuditEntry.
//
// Deprecated: use AuditEntry.
type Deed = AuditEntry

// Remark is the former name of TraceNote.
//
// Deprecated: use TraceNote.
type Remark = TraceNote
