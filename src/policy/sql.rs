//! The clauses of a policy's text.

use sqlparser::ast::{Expr, Ident};
use sqlparser::dialect::GenericDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Tokenizer};

use super::error::PolicyError;
use crate::limits::BRACKET_DEPTH;

/// A chain of operators parses to a tree as deep as it is long, and dropping one recurses.
pub(super) const MAX_TOKENS: usize = 8192;

pub(super) struct Clauses {
    /// Each name's parts, or `None` for `*`.
    pub(super) columns: Option<Vec<Vec<Ident>>>,
    /// Those in `FROM` and before `.*`.
    pub(super) streams: Vec<String>,
    pub(super) condition: Option<Expr>,
}

pub(super) fn parse(text: &str) -> Result<Clauses, PolicyError> {
    let tokens = Tokenizer::new(&GenericDialect, text).tokenize_with_location();
    let curly = |it: &char| "‘’‚“”„".contains(*it);
    let tokens = tokens.map_err(|error| {
        text.chars()
            .find(curly)
            .map_or(PolicyError::Syntax(error.to_string()), PolicyError::CurlyQuote)
    })?;
    let (mut depth, mut nots) = (0usize, 0);
    for token in tokens.iter().filter(|it| !matches!(it.token, Token::Whitespace(_))) {
        let is_not = matches!(&token.token, Token::Word(word) if word.keyword == Keyword::NOT);
        nots = if is_not { nots + 1 } else { 0 };
        match token.token {
            _ if nots > BRACKET_DEPTH => return Err(PolicyError::TooDeep),
            Token::Char(it) if curly(&it) => return Err(PolicyError::CurlyQuote(it)),
            Token::LParen if depth == BRACKET_DEPTH => return Err(PolicyError::TooDeep),
            Token::LParen => depth += 1,
            Token::RParen => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    if tokens.iter().filter(|it| !matches!(it.token, Token::Whitespace(_))).count() > MAX_TOKENS {
        return Err(PolicyError::TooLong);
    }
    let mut parser = (Parser::new(&GenericDialect).with_tokens_with_locations(tokens))
        // A bracket can hold an OR, an AND and a NOT on the way to the next.
        .with_recursion_limit(4 * BRACKET_DEPTH + 8);
    clauses(&mut parser).map_err(|error| match error {
        ParserError::ParserError(message) => PolicyError::Syntax(message),
        ParserError::RecursionLimitExceeded => PolicyError::TooDeep,
        other => PolicyError::Syntax(other.to_string()),
    })
}

/// Clause by clause rather than as a statement, so that no other clause can slip through unread.
fn clauses(parser: &mut Parser<'_>) -> Result<Clauses, ParserError> {
    parser.expect_keyword_is(Keyword::SELECT)?;
    let mut streams = Vec::new();
    if let [Token::Word(stream), Token::Period, Token::Mul] = parser.peek_tokens() {
        streams.push(stream.value);
        (0..2).for_each(|_| parser.advance_token());
    }
    let columns = if parser.consume_token(&Token::Mul) {
        None
    } else {
        Some(parser.parse_comma_separated(dotted_name)?)
    };
    streams.extend(parser.parse_keyword(Keyword::FROM).then(|| stream_name(parser)).transpose()?);
    let condition =
        parser.parse_keyword(Keyword::WHERE).then(|| parser.parse_expr()).transpose()?;
    let _ = parser.consume_token(&Token::SemiColon);
    match parser.peek_token() {
        end if end.token == Token::EOF => Ok(Clauses { columns, streams, condition }),
        other => parser.expected("the end of the policy", other),
    }
}

fn dotted_name(parser: &mut Parser<'_>) -> Result<Vec<Ident>, ParserError> {
    let mut parts = vec![parser.parse_identifier()?];
    while parser.consume_token(&Token::Period) {
        parts.push(parser.parse_identifier()?);
    }
    Ok(parts)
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
