package entervo

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"
	"unicode"

	"github.com/vendbox/vendbox/sync/link"
)

// Error is the service's own account of a failure. errors.Is matches it with
// its Code, and with link.ErrUnknown unless the service surely did nothing.
type Error struct {
	Status  int    `xml:"-" json:"status,omitempty"` // of HTTP; zero within a Batch
	Code    Code   `xml:"errCode" json:"errCode"`    // zero if no error document came
	Short   string `xml:"shortMsg" json:"shortMsg,omitempty"`
	Message string `xml:"message" json:"message,omitempty"`
	Cause   string `xml:"causeMessage" json:"causeMessage,omitempty"`
}

func (e *Error) Error() string {
	text := e.Code.Error()
	switch {
	case e.Status == http.StatusUnauthorized:
		text = "the user name or password was refused (HTTP 401)"
	case e.Code == 0 && e.Status == http.StatusNotFound:
		text = "not found (HTTP 404): check the id, and that the url ends in " + BasePath
	case e.Code == 0:
		text = fmt.Sprintf("HTTP %d %s", e.Status, http.StatusText(e.Status))
	}
	// The service's words end up on terminals and in logs: one bounded line.
	said := strings.FieldsFunc(e.Short+" "+e.Message+" "+e.Cause, func(r rune) bool { return !unicode.IsGraphic(r) || r == ' ' })
	if len(said) > 0 {
		text += fmt.Sprintf("; the service says: %.200s", strings.Join(said, " "))
	}
	return text
}

// Is implements the matching described at Error.
func (e *Error) Is(target error) bool {
	if target == link.ErrUnknown {
		return !e.refused()
	}
	return target == error(e.Code)
}

// refused says whether the service surely did nothing. It answers bad input and
// its own breakdowns alike with 500, so only the code tells them apart.
func (e *Error) refused() bool {
	if meaning, known := codes[e.Code]; known {
		return !meaning.unsure
	}
	return e.Status/100 == 4 && e.Status != http.StatusRequestTimeout
}

func readError(reply link.Reply, d *xml.Decoder, root xml.StartElement) error {
	found := elements[Error]{name: "error"}
	var err error
	switch root.Name.Local {
	case "errorResponse":
		err = d.DecodeElement(&found, &root)
	case "error":
		err = d.DecodeElement(&found.items, &root)
	}
	if err != nil || len(found.items) == 0 {
		if reply.Status/100 == 2 {
			return reply.Foreign()
		}
		return &Error{Status: reply.Status}
	}
	e := found.items[0]
	e.Status = reply.Status
	return &e
}

// Code is an error code. Its Error method names every documented one; those
// that a caller may want to act on have a constant.
type Code int

const (
	ErrNotImplemented      Code = 10000
	ErrExists              Code = 10002
	ErrNotFound            Code = 10004
	ErrBadStatus           Code = 10008
	ErrAlreadySet          Code = 10009
	ErrFreeFacilitiesOff   Code = 10010
	ErrInternal            Code = 10011
	ErrBadParameter        Code = 10020
	ErrBadSellTime         Code = 10055
	ErrBadArticleClass     Code = 10056
	ErrBadArticle          Code = 10057
	ErrCardInUse           Code = 10064
	ErrBadTemplate         Code = 10069
	ErrBadURI              Code = 14711
	ErrContractValidity    Code = 20001
	ErrContractIncomplete  Code = 20002
	ErrContractInvalid     Code = 20003
	ErrNoContract          Code = 20004
	ErrOutlastsContract    Code = 30001
	ErrConsumerValidity    Code = 30002
	ErrCardExists          Code = 30003
	ErrConsumerIncomplete  Code = 30008
	ErrConsumerInvalid     Code = 30009
	ErrNoConsumer          Code = 30010
	ErrNoInvoice           Code = 40001
	ErrNoJob               Code = 40004
	ErrNoBatch             Code = 40006
	ErrNoProfile           Code = 40007
	ErrParkingInvalid      Code = 40008
	ErrExitBeforeEntry     Code = 40009
	ErrSaleInvalid         Code = 40011
	ErrSaleBookingBrokeOff Code = 40012
)

func (c Code) Error() string {
	if meaning, known := codes[c]; known {
		return fmt.Sprintf("%s (code %d)", meaning.name, int(c))
	}
	return fmt.Sprintf("undocumented error (code %d)", int(c))
}

type meaning struct {
	name   string
	unsure bool // the service broke down part-way, rather than refuse the input
}

func bad(parameter string) meaning { return meaning{name: "bad " + parameter} }

var codes = map[Code]meaning{
	10000: {name: "not implemented"},
	10001: {name: "the service failed to create the record", unsure: true},
	10002: {name: "the record exists already"},
	10003: {name: "the service failed to delete the record", unsure: true},
	10004: {name: "no such record"},
	10005: {name: "a user field's value is taken"},
	10006: {name: "the service lost its back end", unsure: true},
	10007: {name: "the service failed to change the record", unsure: true},
	10008: bad("status flag"),
	10009: {name: "the value is set already"},
	10010: {name: "free facilities are switched off"},
	10011: {name: "internal error", unsure: true},
	10020: bad("parameter"), 10021: bad("minId"), 10022: bad("maxId"), 10023: bad("validFrom"),
	10024: bad("validUntil"), 10025: bad("contractId"), 10026: bad("instanceId"), 10027: bad("operatorId"),
	10028: bad("startDateTime"), 10029: bad("refDate"), 10030: bad("flatRate"), 10031: bad("bestPrice"),
	10032: bad("minContractId"), 10033: bad("maxContractId"), 10034: bad("consumerId"), 10035: bad("minDate"),
	10036: bad("maxDate"), 10037: bad("invoiceId"), 10038: bad("status"), 10039: bad("type"), 10040: bad("id"),
	10041: bad("contractTemplateId"), 10042: bad("consumerTemplateId"), 10043: bad("validFromContract"),
	10044: bad("validUntilContract"), 10045: bad("validFromConsumer"), 10046: bad("validUntilConsumer"),
	10047: bad("errorHandlingMode"),
	10048: {name: "the record is for the service's own use"},
	10049: bad("exported"), 10050: bad("exported"), 10051: bad("contractNo"), 10052: bad("delete"),
	10053: bad("cardNo"), 10054: bad("ignorePresence"), 10055: bad("sell time"), 10056: bad("article class"),
	10057: bad("article"), 10058: bad("service time"), 10059: bad("IBAN length"), 10060: bad("IBAN check sum"),
	10061: bad("BIC length"), 10062: bad("BIC form"),
	10063: {name: "the SEPA mandate reference is taken"},
	10064: {name: "the card number is taken"},
	10065: {name: "the discount profile is in use"},
	10066: {name: "no shadow contract number is left"},
	10067: bad("extProfileId"), 10068: bad("onlineAvailable"), 10069: bad("templateId"),
	10070: {name: "another client created this contract"},
	10071: {name: "the exit comes before the entry"},
	14711: bad("URI"),
	20001: {name: "a contract must last at least a day"},
	20002: {name: "a contract needs a name, street, town and postbox"},
	20003: bad("contract"),
	20004: {name: "no such contract"},
	20005: {name: "a SEPA mandate needs a reference, date and status"},
	30001: {name: "the consumer would be valid outside its contract's dates"},
	30002: {name: "a consumer must last at least a day"},
	30003: {name: "the card number is taken"},
	30004: {name: "the card profile is not active"},
	30005: {name: "the global card profile has too many users"},
	30006: {name: "the user card profile has too many users"},
	30007: {name: "the card profile is not allowed"},
	30008: {name: "a consumer needs a name"},
	30009: bad("consumer"),
	30010: {name: "no such consumer, or its card number is missing"}, // one code, two meanings
	40001: {name: "no such invoice"},
	40002: {name: "no such free facility"},
	40003: {name: "no such template"},
	40004: {name: "no such job"},
	40005: {name: "no such invoice"},
	40006: {name: "no such batch"},
	40007: {name: "no such usage profile"},
	40008: bad("parking transaction"),
	40009: {name: "the exit comes before the entry"},
	40010: {name: "the service failed while booking the parking", unsure: true},
	40011: bad("sales transaction"),
	40012: {name: "the service failed while booking the sale", unsure: true},
}
