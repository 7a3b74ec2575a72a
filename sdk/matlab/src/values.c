#include "values.h"

#include <string.h>

const char *text_of(const mxArray *text) {
    if (!text || !mxIsChar(text)) return NULL;
    if (mxIsEmpty(text)) return "";
#ifdef HAVE_OCTAVE
    /* Octave's characters are UTF-8 already. Its mxArrayToString is not freed on return. */
    mwSize size = (mwSize)mxGetNumberOfElements(text) + 1;
    char *bytes = mxCalloc(size, 1);
    mxGetString(text, bytes, size);
    return bytes;
#else
    return mxArrayToUTF8String(text);
#endif
}

static bool read_shape(const mxArray *array, esi_array *out) {
    memset(out, 0, sizeof *out);
    out->order = ESI_COLUMN_MAJOR;
    if (mxGetNumberOfDimensions(array) > ESI_MAX_RANK) return false;
    out->rank = (size_t)mxGetNumberOfDimensions(array);
    const mwSize *shape = mxGetDimensions(array);
    for (size_t axis = 0; axis < out->rank; axis++) out->shape[axis] = (size_t)shape[axis];
    return true;
}

static bool set_shape(const mxArray *array, esi_array *out) {
#ifdef HAVE_OCTAVE
    /* Octave 7 leaks the dimensions of an argument, and a lead field has thousands. A copy's are freed. */
    if (mxGetNumberOfElements(array) <= 1 << 16) {
        mxArray *copy = mxDuplicateArray(array);
        bool fits = read_shape(copy, out);
        mxDestroyArray(copy);
        return fits;
    }
#endif
    return read_shape(array, out);
}

static const double *doubles_of(const mxArray *numbers) {
    size_t count = mxGetNumberOfElements(numbers);
    double *doubles = mxCalloc(count + 1, sizeof *doubles);
    const void *data = mxGetData(numbers);
#define CONVERT(class, type)                                                               \
    case class:                                                                            \
        for (size_t at = 0; at < count; at++) doubles[at] = (double)((const type *)data)[at]; \
        break
    switch (mxGetClassID(numbers)) {
        CONVERT(mxLOGICAL_CLASS, mxLogical);
        CONVERT(mxINT8_CLASS, int8_t);
        CONVERT(mxUINT8_CLASS, uint8_t);
        CONVERT(mxINT16_CLASS, int16_t);
        CONVERT(mxUINT16_CLASS, uint16_t);
        CONVERT(mxINT32_CLASS, int32_t);
        CONVERT(mxUINT32_CLASS, uint32_t);
        CONVERT(mxINT64_CLASS, int64_t);
        CONVERT(mxUINT64_CLASS, uint64_t);
    default:
        break;
    }
#undef CONVERT
    return doubles;
}

bool view_of(const mxArray *numbers, esi_array *out) {
    if (!numbers || !(mxIsNumeric(numbers) || mxIsLogical(numbers))) return false;
    if (mxIsComplex(numbers) || mxIsSparse(numbers) || !set_shape(numbers, out)) return false;
    out->element = mxIsSingle(numbers) ? ESI_F32 : ESI_F64;
    if (mxIsEmpty(numbers)) return true;
    out->data = mxIsSingle(numbers) || mxIsDouble(numbers) ? mxGetData(numbers) : doubles_of(numbers);
    return true;
}

static const char **new_names(esi_tree *value, size_t count) {
    const char **names = mxCalloc(count + 1, sizeof *names);
    value->names = names;
    value->name_count = count;
    return names;
}

static void set_rows(const mxArray *text, esi_tree *value) {
    size_t rows = mxIsEmpty(text) ? 0 : mxGetM(text), columns = rows ? mxGetNumberOfElements(text) / rows : 0;
    const char **names = new_names(value, rows);
    if (rows == 1) names[0] = text_of(text);
    for (size_t row = 0; rows > 1 && row < rows; row++) {
        mwSize shape[2] = {1, (mwSize)columns};
        mxArray *line = mxCreateCharArray(2, shape);
        mxChar *to = mxGetData(line);
        const mxChar *from = mxGetData(text);
        for (size_t column = 0; column < columns; column++) to[column] = from[row + column * rows];
        names[row] = text_of(line);
        mxDestroyArray(line);
    }
}

static const char *what_it_is(const mxArray *array) {
    if (mxIsCell(array) || mxIsStruct(array)) return "nested too deeply";
    if (!mxIsNumeric(array) && !mxIsLogical(array)) return "a function or an object, such as a string or a table";
    return mxIsSparse(array) ? "a sparse matrix" : mxIsComplex(array) ? "a complex array" : "an array of too many axes";
}

static esi_tree value_within(const mxArray *array, bool lend, size_t depth) {
    esi_tree value;
    memset(&value, 0, sizeof value);
    if (!array) {
        /* A cell or field that was never set is empty. */
        value.kind = ESI_TREE_TEXT;
    } else if (view_of(array, &value.array)) {
        value.kind = lend ? ESI_TREE_LENT : ESI_TREE_NUMBERS;
    } else if (mxIsChar(array)) {
        value.kind = ESI_TREE_TEXT;
        set_rows(array, &value);
    } else if ((mxIsCell(array) || mxIsStruct(array)) && depth > 0 && set_shape(array, &value.array)) {
        bool cell = mxIsCell(array);
        size_t fields = cell ? 1 : (size_t)mxGetNumberOfFields(array);
        const char **names = new_names(&value, cell ? 0 : fields);
        for (size_t field = 0; field < value.name_count; field++) names[field] = mxGetFieldNameByNumber(array, (int)field);
        value.kind = cell ? ESI_TREE_CELL : ESI_TREE_STRUCT;
        value.item_count = fields * mxGetNumberOfElements(array);
        esi_tree *items = mxCalloc(value.item_count + 1, sizeof *items);
        for (size_t at = 0; at < value.item_count; at++) {
            mwIndex element = (mwIndex)(at / fields);
            const mxArray *item = cell ? mxGetCell(array, element) : mxGetFieldByNumber(array, element, (int)(at % fields));
            items[at] = value_within(item, lend, depth - 1);
        }
        value.items = items;
    } else {
        value.kind = ESI_TREE_OTHER;
        new_names(&value, 1)[0] = what_it_is(array);
    }
    return value;
}

esi_tree value_of(const mxArray *array, bool lend) { return value_within(array, lend, ESI_TREE_NESTING); }

/* MATLAB's arrays have at least two axes. */
static mwSize set_dimensions(size_t rank, const size_t *shape, mwSize *dimensions) {
    dimensions[0] = dimensions[1] = 1;
    for (size_t axis = 0; axis < rank; axis++) dimensions[axis] = (mwSize)shape[axis];
    return rank < 2 ? 2 : (mwSize)rank;
}

mxArray *new_numbers(size_t rank, const size_t *shape, uint32_t element, esi_buffer *room) {
    mwSize dimensions[ESI_MAX_RANK], axes = set_dimensions(rank, shape, dimensions);
    mxArray *array = mxCreateNumericArray(axes, dimensions, element == ESI_F32 ? mxSINGLE_CLASS : mxDOUBLE_CLASS, mxREAL);
    *room = (esi_buffer){mxGetData(array), element, ESI_COLUMN_MAJOR, mxGetNumberOfElements(array)};
    return array;
}

static esi_status read_course(const esi_tree *value, const esi_result *result, const esi_monitor *monitor, mxArray **out) {
    esi_array course;
    esi_buffer room;
    esi_status status = esi_result_array(result, value->names[0], &course);
    if (status != ESI_OK) return status;
    *out = new_numbers(course.rank, course.shape, value->array.element, &room);
    return esi_result_read(result, value->names[0], monitor, &room);
}

esi_status array_of(const esi_tree *value, const esi_result *result, const esi_monitor *monitor, mxArray **out) {
    const esi_array *array = &value->array;
    mwSize dimensions[ESI_MAX_RANK], axes = set_dimensions(array->rank, array->shape, dimensions);
    esi_buffer room;
    switch (value->kind) {
    case ESI_TREE_NUMBERS:
        *out = new_numbers(array->rank, array->shape, array->element, &room);
        if (room.capacity > 0) memcpy(room.data, array->data, room.capacity * mxGetElementSize(*out));
        return ESI_OK;
    case ESI_TREE_LOGICAL:
        *out = mxCreateLogicalArray(axes, dimensions);
        for (size_t at = 0; at < mxGetNumberOfElements(*out); at++) mxGetLogicals(*out)[at] = ((const double *)array->data)[at] != 0;
        return ESI_OK;
    case ESI_TREE_TEXT:
        *out = mxCreateString(value->name_count > 0 ? value->names[0] : "");
        return ESI_OK;
    case ESI_TREE_CELL:
        *out = mxCreateCellArray(axes, dimensions);
        break;
    case ESI_TREE_STRUCT:
        *out = mxCreateStructArray(axes, dimensions, (int)value->name_count, (const char **)value->names);
        break;
    default:
        return read_course(value, result, monitor, out);
    }
    for (size_t at = 0; at < value->item_count; at++) {
        mxArray *item = NULL;
        esi_status status = array_of(&value->items[at], result, monitor, &item);
        if (status != ESI_OK) return status;
        if (value->kind == ESI_TREE_CELL) {
            mxSetCell(*out, (mwIndex)at, item);
        } else {
            mxSetFieldByNumber(*out, (mwIndex)(at / value->name_count), (int)(at % value->name_count), item);
        }
    }
    return ESI_OK;
}
