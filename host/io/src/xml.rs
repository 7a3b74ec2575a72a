//! XML as a small tree. No DTD is read, and no entity is expanded but XML's own five and character references.

use esikit_model::{Error, Result, limits, message, refuse};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, escape};

/// The formats that are read nest five deep.
const DEPTH: usize = 32;
/// Elements and attributes together.
const NODES: usize = 1_000_000;

#[derive(Default)]
pub(crate) struct Element {
    pub name: String,
    attributes: Vec<(String, String)>,
    children: Vec<Element>,
    text: String,
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.trim())
    }

    pub fn children<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name == name)
    }

    pub fn text(&self) -> &str {
        self.text.trim()
    }

    /// The text of the first child of this name; empty if there is none.
    pub fn text_of(&self, name: &str) -> &str {
        self.child(name).map_or("", Self::text)
    }
}

/// Whether `text` is XML that opens an element whose name starts with `name`.
pub(crate) fn opens(text: &str, name: &str) -> bool {
    text.trim_start().starts_with('<') && text.contains(&format!("<{name}"))
}

/// The root element.
pub(crate) fn parse(text: &str) -> Result<Element> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut open: Vec<Element> = Vec::new();
    let mut nodes = 0;
    loop {
        let event = reader.read_event().map_err(damaged)?;
        match (event, open.last_mut()) {
            (Event::Start(start), _) => {
                limits::check_count("levels of XML", open.len() + 1, DEPTH)?;
                open.push(element(&start, &mut nodes)?);
            }
            (Event::End(_), _) => match (open.pop(), open.last_mut()) {
                (Some(closed), Some(parent)) => parent.children.push(closed),
                (root, _) => return root.ok_or_else(|| damaged("an element is closed but never opened")),
            },
            (Event::Text(text), Some(element)) => element.text += &text,
            (Event::CData(text), Some(element)) => element.text += &text,
            (Event::GeneralRef(name), Some(element)) => {
                element.text += &escape::unescape(&format!("&{};", &*name)).map_err(damaged)?;
            }
            (Event::DocType(declaration), _) if declaration.contains("<!ENTITY") => refuse!(
                UnsupportedFormat,
                "it declares XML entities, which are not expanded",
                "Save it again with the tool that made it"
            ),
            (Event::Eof, _) => {
                refuse!(DamagedFile, "it ends early, so it was cut", "Copy or export it again")
            }
            _ => {}
        }
    }
}

fn element(start: &BytesStart, nodes: &mut usize) -> Result<Element> {
    let mut element = Element { name: start.name().0.into(), ..Element::default() };
    let mut count = || {
        *nodes += 1;
        limits::check_count("XML elements and attributes", *nodes, NODES)
    };
    count()?;
    // The check for repeated attributes takes quadratic time, and the first of them counts anyway.
    for attribute in start.attributes().with_checks(false) {
        count()?;
        let attribute = attribute.map_err(damaged)?;
        let value = escape::unescape(&attribute.value).map_err(damaged)?;
        element.attributes.push((attribute.key.0.into(), value.into()));
    }
    Ok(element)
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Input(message!(
        DamagedFile,
        ("its XML is damaged ({:.200})", cause.to_string()),
        "Copy or export it again"
    ))
}
