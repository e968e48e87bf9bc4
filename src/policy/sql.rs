//! The clauses of a policy's text.

use sqlparser::ast::{Expr, Ident};
use sqlparser::dialect::GenericDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Tokenizer};

use super::PolicyError;

/// A chain of operators parses to a tree as deep as it is long, and dropping one recurses.
pub(super) const MAX_TOKENS: usize = 8192;

pub(super) struct Clauses {
    /// `None` for `*`.
    pub(super) columns: Option<Vec<Ident>>,
    pub(super) stream: Option<String>,
    pub(super) condition: Option<Expr>,
}

pub(super) fn parse(text: &str) -> Result<Clauses, PolicyError> {
    let tokens = Tokenizer::new(&GenericDialect, text).tokenize_with_location();
    let tokens = tokens.map_err(|error| PolicyError::Syntax(error.to_string()))?;
    if tokens.iter().filter(|it| !matches!(it.token, Token::Whitespace(_))).count() > MAX_TOKENS {
        return Err(PolicyError::TooLong);
    }
    let mut parser = Parser::new(&GenericDialect).with_tokens_with_locations(tokens);
    clauses(&mut parser).map_err(|error| match error {
        ParserError::ParserError(message) => PolicyError::Syntax(message),
        other => PolicyError::Syntax(other.to_string()),
    })
}

/// Clause by clause rather than as a statement, so that no other clause can slip through unread.
fn clauses(parser: &mut Parser<'_>) -> Result<Clauses, ParserError> {
    parser.expect_keyword_is(Keyword::SELECT)?;
    let columns = if parser.consume_token(&Token::Mul) {
        None
    } else {
        Some(parser.parse_comma_separated(Parser::parse_identifier)?)
    };
    let stream = parser.parse_keyword(Keyword::FROM).then(|| stream_name(parser)).transpose()?;
    let condition =
        parser.parse_keyword(Keyword::WHERE).then(|| parser.parse_expr()).transpose()?;
    let _ = parser.consume_token(&Token::SemiColon);
    match parser.peek_token() {
        end if end.token == Token::EOF => Ok(Clauses { columns, stream, condition }),
        other => parser.expected("the end of the policy", other),
    }
}

/// A name with hyphens or leading digits is several tokens to SQL.
fn stream_name(parser: &mut Parser<'_>) -> Result<String, ParserError> {
    let mut token = parser.next_token();
    let mut name = String::new();
    loop {
        match &token.token {
            Token::Word(word) => name.push_str(&word.value),
            Token::Number(..) | Token::Minus => name.push_str(&token.to_string()),
            _ => return parser.expected("the stream's name", token),
        }
        match parser.peek_token_no_skip().token {
            Token::Word(_) | Token::Number(..) | Token::Minus => token = parser.next_token(),
            _ => return Ok(name),
        }
    }
}
